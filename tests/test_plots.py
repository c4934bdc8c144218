"""Plots draw on the axes they are given and leave matplotlib's state alone."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import gmmn_qmc as gq

copula = gq.copulas.Clayton(2.0)
u = copula.sample(64, rng=0)
LABEL = "US$_ per A$"  # not a valid formula


def study():
    return gq.convergence(copula, np.mean, sizes=[8, 16], replicates=3, rng=0)


@pytest.mark.filterwarnings("error", "ignore:'.*deprecated")  # pyparsing, about an old matplotlib
@pytest.mark.parametrize(
    "plot",
    [
        lambda ax: gq.plots.scatter_matrix(u, label=LABEL, axes=ax)[0, 0],
        lambda ax: gq.plots.contours(copula, {LABEL: u}, ax=ax),
        lambda ax: gq.plots.rosenblatt(copula, u, label=LABEL, ax=ax),
        lambda ax: gq.plots.boxes({LABEL: u[:, 0], "copula PRS": [1, 2, 3]}, ax=ax),
        lambda ax: gq.plots.convergence({LABEL: study()}, ax=ax),
    ],
)
def test_a_plot_uses_and_returns_the_given_axes(plot, tmp_path):
    ax = Figure().subplots()
    assert plot(ax) is ax and ax.has_data() and ax.get_ylabel()
    ax.figure.savefig(tmp_path / "plot.png", dpi=30)


def test_the_convergence_plot_shows_the_study_in_its_methods_colour():
    (line,) = gq.plots.convergence({"tail GMMN QRS": study()}, ax=Figure().subplots()).lines
    assert_allclose(line.get_ydata(), study().spread)
    assert line.get_color() == gq.plots.colour("tail GMMN QRS")
    assert f"{study().rate:.2f}" in line.get_label()


def test_importing_changes_no_setting():
    program = (
        "import matplotlib as m; before = dict.copy(m.rcParams); import gmmn_qmc.plots;"
        "assert dict.copy(m.rcParams) == before"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
