"""The stored studies are what today's code gives: a seeded slice of each is computed afresh.

A failure means that the evidence is out of date. CONTRIBUTING.md says how to redo a study.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.experiments.accuracy import _stress
from gmmn_qmc.experiments.accuracy._scenario_sets import gains
from gmmn_qmc.experiments.engine._store import as_input
from gmmn_qmc.experiments.engine._tasks import all_tasks

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")
RESULTS, TASKS = gq.experiments.load_results(), all_tasks("paper")

# Processors round single precision differently, and a training amplifies that. Each tolerance is
# at least five times the difference between AVX2 and AVX-512 kernels.
SAMPLED, TRAINED, NOISY = 1e-4, 5e-4, 2e-2
TWO = {"replicates": 2}


class Slice(NamedTuple):
    """A task, the settings that shorten it, where its figures are, and their relative tolerance."""

    task: str
    settings: dict
    path: tuple
    rtol: float


SHORTFALLS = "estimates", np.s_[:, :3]
SLICES = [
    Slice(
        "backtest/indices/model", {"rows": 2000}, ("methods", "model", "scores", np.s_[:8]), SAMPLED
    ),
    Slice("bivariate/gumbel_t90/tail-sobol", TWO, ("statistic",), TRAINED),
    Slice("coverage/t4-student/tail-0", {"samples": 1}, ("intervals",), TRAINED),
    Slice("cramer-von-mises/nested_gumbel_d3/paper-sobol", TWO, ("statistic",), TRAINED),
    Slice("few-rows/survival_clayton_d2/tail", {}, SHORTFALLS, TRAINED),
    Slice("gain/nested_gumbel_d3/tail-sobol", {}, SHORTFALLS, SAMPLED),
    Slice("held-out/250-0/tail", {}, ("Anderson–Darling",), NOISY),
    Slice("horizons/indices", {"rows": 2000}, ("methods", "model", "scores", np.s_[:7]), NOISY),
    Slice("margins/confirming/quakes", {"splits": 1}, ("model",), NOISY),
    Slice("portfolio-fit/stocks_d3/t-unstructured", TWO, ("statistic",), TRAINED),
    Slice("reference/gumbel_d2", {"mc_runs": 2}, ("es99", "value"), 1e-9),
    Slice("retrained/gumbel_d2/tail-3", {}, SHORTFALLS, TRAINED),
    Slice("route-error/t4_d5/tail-9", {}, SHORTFALLS, TRAINED),
    *(
        Slice(f"shortfall/survival_clayton_d2/{method}", TWO, ("estimates",), SAMPLED)
        for method in ("copula-pseudo", "copula-sobol", "paper-sobol")
    ),
    Slice("small-tables/penguins/tail", {"splits": 1}, ("misfits",), NOISY),
    Slice("sobol-g/clayton_d2/tail-sobol", TWO, ("estimates",), SAMPLED),
    Slice("stress/clayton/copula", {}, ("bound", "mean"), SAMPLED),
    Slice("ties/defaults/clayton-5000-1", {}, ("model", "correlation"), TRAINED),
    Slice("ties/claims/0", {}, ("model", "mean amount"), NOISY),
    Slice("two-factor/two_factor_d8/tail-2", {}, SHORTFALLS, TRAINED),
    Slice("unseen/singular_d2/tail", {}, ("es99",), NOISY),
    Slice("untidy/weights/tail", {"runs": 1}, ("value", np.s_[:, 2:]), NOISY),
    Slice("variance-reduction/stocks_d3/tail-sobol", TWO, ("shortfall",), SAMPLED),
    Slice("verdicts/correct/t4_d3-100", {}, ("failed",), 0),
]
WITH_OWN_TESTS = {
    "alarms",
    "beyond-data",
    "drivers",
    "follow-ups",
    "held-out-books",
    "means",
    "nested",
    "networks",
    "portfolio-data",
    "ragged",
    "rare-events",
    "scenario-sets",
    "valuations",
}


def afresh(name, **changes):
    task = TASKS[name]
    inputs = [as_input(RESULTS, needed) for needed in task.needs]
    tables = {key: read() for key, read in task.reads.items()}
    return task.function(*inputs, rng=task.seed, **tables, **task.settings | changes)


def test_every_study_has_a_slice_unless_it_measures_time():
    studies = {name.split("/")[0] for name, task in TASKS.items() if not task.timed}
    assert studies == {each.task.split("/")[0] for each in SLICES} | WITH_OWN_TESTS


@pytest.mark.parametrize("each", SLICES, ids=lambda each: each.task)
def test_a_slice_gives_the_stored_figures(each, monkeypatch):
    monkeypatch.setattr(_stress, "STRESSES", {"bound": _stress.STRESSES["bound"]})
    found, stored = (
        np.asarray(reduce(lambda part, key: part[key], each.path, values))
        for values in (afresh(each.task, **each.settings), RESULTS[each.task].values)
    )
    assert found.size
    assert_allclose(found, stored[tuple(map(slice, found.shape))], rtol=each.rtol)


def test_the_quick_check_raises_the_stored_alarms():
    name = "alarms/normal/clayton_d5-500"
    assert afresh(name)["alarms"] == RESULTS[name].values["alarms"] != []


def test_training_gives_a_stored_network():
    name = "networks/stocks_d3_half/tail"
    found, stored = (
        model.sample(1024, margins="uniform", rng=0)
        for model in (afresh(name), as_input(RESULTS, name))
    )
    assert_allclose(found, stored, atol=4 * TRAINED)


def test_the_stocks_filter_to_the_stored_residuals(monkeypatch, shared):
    monkeypatch.setenv("GMMN_QMC_STOCKS", str(shared("sp500_ten_1995_2015.csv")))
    found, stored = afresh("portfolio-data/stocks"), RESULTS["portfolio-data/stocks"].values
    assert_allclose(found["df"], stored["df"], rtol=SAMPLED)
    assert np.abs(found["doubled_ranks"] - stored["doubled_ranks"]).mean() < 0.1


def test_blanking_makes_the_stored_errors(monkeypatch, shared):
    monkeypatch.setenv("GMMN_QMC_FTSE", str(shared("ftse_64_2000_2023.csv.gz")))
    found, stored = afresh(name := "ragged/shortfall/8-0", cases=1), RESULTS[name].values
    for form, errors in found.items():
        assert_allclose(errors[0], stored[form][0], atol=NOISY)


@pytest.mark.parametrize(
    "name",
    [
        "valuations/exact/t4_d5/digitals",
        "valuations/exact/t4_d5/knock_in",
        "held-out-books/exact/nested_gumbel_d5/spreads",
    ],
)
def test_tail_risk_makes_the_stored_errors(name):
    """A rounding can swap a scenario of one run, so it is the typical run that must agree."""
    runs = 5
    found, stored = afresh(name, runs=runs), RESULTS[name].values
    for key in ("errors", "half_widths", "var_errors", "var_half_widths"):
        size = np.sqrt(np.mean(stored[key] ** 2))
        assert np.median(np.abs(found[key] - stored[key][:runs])) < 0.05 * size, key


@pytest.mark.parametrize(
    "name", ["rare-events/plain/rp35", "rare-events/rotated/rp25", "means/t4_d5/two_sided"]
)
def test_kriging_makes_errors_of_the_stored_size(name):
    """A rounding sends its search down another path, so only the sizes can agree."""
    found, stored = afresh(name, runs=5), RESULTS[name].values

    def widths(runs):
        return (
            runs["half_widths"]
            if "half_widths" in runs
            else np.subtract(runs["highs"], runs["lows"])
        )

    assert stats.mannwhitneyu(widths(found), widths(stored)).pvalue > 0.002
    ratio = np.mean(np.square(found["errors"])) / np.mean(np.square(stored["errors"]))
    assert ratio < stats.f.isf(0.001, 5, 20)


def test_the_truth_and_openturns_give_the_stored_figures():
    name = "rare-events/truth/four_branch"
    found, stored = afresh(name), RESULTS[name].values
    assert abs(found["value"] - stored["value"]) < 4 * np.hypot(found["stderr"], stored["stderr"])
    pytest.importorskip("openturns")
    name = "rare-events/openturns/rp22"
    assert_allclose(
        afresh(name)["subset"]["errors"], RESULTS[name].values["subset"]["errors"], rtol=NOISY
    )


def test_a_network_gives_the_stored_probability_beyond_its_data():
    task = TASKS[name := "beyond-data/t4_d5/tail-0"]
    edges = {key: values[:1] for key, values in RESULTS[task.needs[0]].values.items()}
    found = task.function(edges, rng=task.seed, **task.settings | {"refits": 0})["sum"]
    stored = RESULTS[name].values["sum"]
    assert found["rows"][0] == stored["rows"][0]
    assert_allclose(found["network"], stored["network"][0], rtol=NOISY)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("follow-ups/known/survival_clayton_d10/options", "right"),
        ("nested/ours/society-1000", "var"),
    ],
)
def test_known_and_noisy_valuations_make_the_stored_errors(name, key):
    """A rounding can swap a scenario, so a run must agree only within its own interval."""
    (error, width, _), stored = afresh(name, runs=1)[key][0], RESULTS[name].values[key][0]
    assert abs(error - stored[0]) < stored[1] and 0.5 < width / stored[1] < 2


def test_least_squares_and_the_drivers_make_the_stored_errors():
    name = "nested/least-squares/society-1000"
    found, stored = afresh(name, runs=3), RESULTS[name].values
    assert_allclose(found["selected_1"], stored["selected_1"][:3], rtol=NOISY)
    name = "drivers/linear/normal-3-mean"
    found, stored = afresh(name, runs=1), RESULTS[name].values
    assert_allclose(found["errors"][0], stored["errors"][0], atol=3 * max(stored["stderrs"][0]))
    assert_allclose(found["stderrs"][0], stored["stderrs"][0], rtol=0.5)


def test_an_insurers_surrogate_makes_the_stored_error(monkeypatch, shared):
    monkeypatch.setenv("GMMN_QMC_DAV", str(shared("dav/portfolio2_fit.csv").parent))
    name = "follow-ups/insurers/2"
    assert_allclose(afresh(name)["mae"], RESULTS[name].values["mae"], rtol=0.05)


def test_scenario_sets_make_the_stored_gains():
    """A rounding sends the descent down another path, so only the sizes can agree."""
    name = "scenario-sets/errors/t4_d5-normal"
    found, stored = afresh(name, runs=1), RESULTS[name].values
    assert_allclose(found["sobol"][0], stored["sobol"][0], atol=1e-2)
    for method in ("moved", "rows"):
        new, old = (gains(np.array(each[method])[:1, 1]) for each in (found, stored))
        assert 2 / 3 < new["hedged"] / old["hedged"] < 3 / 2  # 3 standard errors of 24 portfolios
