"""The fit check: what it must flag, what it must pass, and its page."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import gmmn_qmc as gq


def rows_of(copula, n, seed=0, **options):
    return copula.sample(n, points="pseudo", rng=seed, **options)


def failed(report):
    return set(report.table.aspect[report.table.flagged])


class Fitted(gq.Sampler):
    """A copula with names and margins of its own, as a fitted model has."""

    def __init__(self, copula, names=None, margins=None):
        self.dim, self.input_dim, self._transform = copula.dim, copula.input_dim, copula.transform
        self.names, self._margins = names, margins


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_a_normal_copula_is_flagged_on_t4_data(rho):
    data = rows_of(gq.copulas.StudentT(rho, df=4, dim=2), 20_000)
    scores = special.ndtri(data)
    report = gq.check(gq.copulas.Normal(np.corrcoef(scores.T)), data)
    assert not report.passed and "portfolio shortfalls" in failed(report)
    assert "understates an expected shortfall" in report.verdict


def test_the_tails_of_the_authors_network_are_flagged(shared):
    with np.load(shared("authors_networks.npz")) as stored:
        w1, b1, w2, b2 = (stored[f"d2_C_tau_0.5/{part}"] for part in ("W1", "b1", "W2", "b2"))

    class Network(gq.Sampler):
        dim = input_dim = 2

        def _transform(self, v):
            hidden = np.maximum(special.ndtri(v).astype(np.float32) @ w1 + b1, 0)
            return special.expit(hidden @ w2 + b2, dtype=np.float64)

    report = gq.check(Network(), rows_of(gq.copulas.Clayton.from_tau(0.5), 60_000))
    assert {"portfolio shortfalls", "margins"} <= failed(report)


def with_ties(u):
    return np.column_stack([u[:, 0] > 0.7, np.floor(5 * u[:, 1]), np.maximum(u[:, 2], 0.5)])


def test_the_true_copula_is_rarely_flagged_with_or_without_ties():
    copula = gq.copulas.Clayton(2.0, dim=3)
    samples = [rows_of(copula, 150, seed) for seed in range(30)]
    samples[::2] = map(with_ties, samples[::2])
    alarms = sum(not gq.check(copula, x, rng=seed + 100) for seed, x in enumerate(samples))
    assert alarms <= stats.binom.ppf(0.99, 30, 0.02)


def test_ties_do_not_hide_a_wrong_copula():
    data = with_ties(rows_of(gq.copulas.Clayton(2.0, dim=3), 3000))
    assert gq.check(gq.copulas.Clayton(2.0, dim=3), data).passed
    assert not gq.check(gq.copulas.Gumbel(2.0, dim=3), data).passed


def test_the_two_sample_test_sees_an_asymmetry_that_correlations_miss():
    data = rows_of(gq.copulas.MarshallOlkin(0.3, 0.7), 3000)
    assert "two-sample test" in failed(report := gq.check(gq.copulas.MarshallOlkin(0.7, 0.3), data))
    assert "rank correlations" not in failed(report)


def test_margins_are_checked_where_the_model_has_its_own():
    copula, margins = gq.copulas.Clayton(1.0), [stats.norm(), stats.poisson(2)]
    model, data = Fitted(copula, margins=margins), rows_of(copula, 1000, margins=margins)
    assert gq.check(model, data).passed
    assert failed(gq.check(model, data * [1.5, 1])) == {"margins"}
    assert gq.check(model, gq.pseudo_observations(data)).passed


def test_columns_are_matched_by_name():
    copula = gq.copulas.Normal([[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1]])
    model = Fitted(copula, names=("a", "b", "7"))
    data = pd.DataFrame(rows_of(copula, 300), columns=["a", "b", 7])
    report = gq.check(model, data[[7, "a", "b"]].assign(day="Monday"))
    pd.testing.assert_frame_equal(report.table, gq.check(model, data.to_numpy()).table)
    assert report.passed and "'day'" in report.notes[0] and "'day'" in str(report)
    assert_allclose(report.table.data[0], stats.spearmanr(data.a, data.b).statistic)
    with pytest.raises(gq.InputError, match="no column 'b'"):
        gq.check(model, data.rename(columns={"b": "B"}))
    with pytest.raises(gq.InputError, match="more than one column 'a'"):
        gq.check(model, data[["a", "a", "b", 7]])


def test_a_long_table_is_thinned_with_a_note():
    square = gq.copulas.Independence(2)
    report = gq.check(square, rows_of(square, 300_000, seed=1))
    assert report.passed and report.rows == 2**17 and "300,000 rows" in report.notes[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", ["equal columns", "binary columns"])
def test_degenerate_data_give_a_finite_report(shape, tmp_path):
    u = np.random.default_rng(0).random((60, 2))
    data = u[:, [0, 0]] if shape == "equal columns" else u > 0.5
    report = gq.check(gq.copulas.Independence(2), data)
    assert report.passed == (shape == "binary columns")
    assert np.isfinite(report.table[["model", "data", "low", "high", "gap"]]).all(axis=None)
    report.to_html(tmp_path / "report.html")
    assert not re.search(r"\b(nan|inf)\b", str(report))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((40, 3)), r"shape \(rows, 2\)"),
        (np.eye(2), "at least 30"),
        (np.c_[np.arange(40), np.ones(40)], "'column 1' has the same value"),
        (np.c_[np.arange(40), np.full(40, np.nan)], "column 1 has 0 exact values"),
    ],
)
def test_bad_data_are_refused(data, message):
    with pytest.raises(gq.InputError, match=message):
        gq.check(gq.copulas.Independence(2), data)


@pytest.mark.filterwarnings("error")
def test_names_stay_text_on_the_page_and_in_its_figures(tmp_path):
    names = ["<script>alert(1)</script>", "US$_ per A$", "日経 {{ 7 * 7 }}", "हिन्दी\x07"]
    data = pd.DataFrame(rows_of(gq.copulas.Clayton(3.0, dim=4), 200), columns=names)
    report = gq.check(gq.copulas.Independence(4), data)
    report.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page + report._repr_html_() and "&lt;script&gt;" in page
    assert "日経 {{ 7 * 7 }}" in page and not re.search("https?:", page)
    images = [base64.b64decode(text) for text in re.findall('base64,([^"]+)', page)]
    drawn = "".join("".join(ElementTree.fromstring(image).itertext()) for image in images)
    assert all(name.strip("\x07") in drawn for name in names)


@pytest.mark.parametrize(("trained_on", "excused"), [(50, True), (50_000, False)])
def test_a_miss_that_few_training_rows_explain_gets_a_note(trained_on, excused):
    model = Fitted(gq.copulas.Normal(0.2, dim=2))
    model.settings = {"rows": trained_on}
    report = gq.check(model, rows_of(gq.copulas.Normal(0.5, dim=2), 1000))
    assert not report.passed and ("only more data" in str(report)) == excused
