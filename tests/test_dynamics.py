"""Moving dependence, its refits and its paths, on a market whose parameters are known."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.core._threads import THREADS
from gmmn_qmc.finance.dynamics._correlation import advance, fit_rates, long_run, pca_whitening
from gmmn_qmc.finance.dynamics._dependence import static
from gmmn_qmc.finance.dynamics._forecaster import filtered, fit_forecaster
from gmmn_qmc.finance.forecasting._measures import measure
from gmmn_qmc.finance.forecasting._refits import refit_filters
from gmmn_qmc.finance.forecasting._scenarios import Scenarios, draw_paths
from gmmn_qmc.margins._apply import as_margins

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

MU, OMEGA, ALPHA, GAMMA, BETA, A, B, DF = 3e-4, 4e-6, 0.03, 0.1, 0.9, 0.04, 0.94, 8
NAMES, LEVEL = ["a", "b", "c"], np.array([[1, 0.6, 0.3], [0.6, 1, 0.4], [0.3, 0.4, 1]])
LONG, HEDGED = pd.Series([0.5, 0.3, 0.2], NAMES), pd.Series([1, -0.8, 0.1], NAMES)
FIRST = OMEGA / (1 - ALPHA - GAMMA / 2 - BETA)


def market(days, variance, q, rng):
    """GJR-GARCH with DCC and t shocks, as textbooks write it: paths of returns, and their ends."""
    returns = []
    for _ in range(days):
        shock = rng.normal(size=variance.shape) / np.sqrt(rng.chisquare(DF, (len(q), 1)) / (DF - 2))
        z = np.einsum("pij,pj->pi", np.linalg.cholesky(q), shock) / np.sqrt(q.diagonal(0, 1, 2))
        returns.append(MU + np.sqrt(variance) * z)
        variance = OMEGA + (BETA + (ALPHA + GAMMA * (z < 0)) * z**2) * variance
        q = (1 - A - B) * LEVEL + A * z[:, :, None] * z[:, None] + B * q
    return np.stack(returns, axis=1), variance, q


@pytest.fixture(scope="module")
def history():
    paths, variance, q = market(6000, np.full((1, 3), FIRST), LEVEL[None], np.random.default_rng(0))
    return pd.DataFrame(paths[0], columns=NAMES), variance, q


@pytest.fixture(scope="module")
def fitted(history):
    return fit_forecaster(history[0], recipe=None)


@pytest.fixture(scope="module")
def known(history, fitted):
    """The forecaster with the true parameters, and the true law in the network's place."""
    truth = {"mu": MU, "omega": OMEGA, "alpha": ALPHA, "gamma": GAMMA, "beta": BETA, "cap": np.inf}
    parameters = fitted.garch.parameters.assign(**truth, first_variance=FIRST)
    garch, root = gq.finance.ArmaGarch(parameters, history[0]), np.linalg.cholesky(LEVEL)
    axes = {"loadings": root, "whitening": np.ascontiguousarray(np.linalg.inv(root))}
    law = static(3)._replace(**axes, rates=np.array([A, B, 0]))
    model = gq.copulas.StudentT(LEVEL, df=DF)
    shocks = gq.finance.standardized_t(DF).ppf((np.arange(2**17) + 0.5) / 2**17)
    model.names, model._margins = tuple(NAMES), as_margins(shocks, 3)
    tomorrow = filtered(garch, law)[1]
    return replace(fitted, garch=garch, dependence=law, model=model, tomorrow=tomorrow)


@pytest.fixture(scope="module")
def brute_force(history):
    """Ten-day returns from the true state of the last evening."""
    starts = (np.repeat(state, 200_000, axis=0) for state in history[1:])
    return np.expm1(market(10, *starts, np.random.default_rng(1))[0].sum(axis=1))


def test_the_filters_find_the_parameters(fitted):
    # Three standard errors, which over 24 such histories were 0.003, 0.005, 0.011 and 0.007.
    assert (np.abs(fitted.dependence.rates[:2] - [A, B]) < [0.009, 0.015]).all()
    found = fitted.garch.parameters[["gamma", "beta"]].mean()
    assert (np.abs(found - [GAMMA, BETA]) < [0.033, 0.021]).all()


def test_the_correlations_agree_with_multiarch(history):
    multiarch = pytest.importorskip("multiarch", reason="multiarch is in the extra `peers`")
    theirs = multiarch.DCC(history[0][:3000], vol="gjr", dist="t").fit(se=None)
    z, rates = theirs.std_resid.to_numpy(), theirs.params["corr"].to_numpy()[:2]
    x = z / np.sqrt((z**2).mean(axis=0))
    loadings, whitening = pca_whitening(x)
    # Our t has 8 degrees of freedom and theirs is fitted: a tenth of a standard error apart.
    assert_allclose(fit_rates(x, loadings[:, 0], drift=0.0)[:2], rates, atol=1e-3)
    state = long_run(whitening)
    advance(state, x[:-1], x[:-1], whitening, np.r_[rates, 0])
    root = loadings @ state.root / np.sqrt(state.diagonals[0])[:, None]
    assert_allclose(root @ root.T, theirs.conditional_correlation[-1], atol=1e-9)


@pytest.mark.parametrize("weights", [LONG, HEDGED], ids=["long", "hedged"])
def test_ten_days_agree_with_brute_force_at_a_tenth_of_the_variance(known, brute_force, weights):
    found = measure(Scenarios(known, 10), weights, 0.975, n=2**12, replicates=16, seed=0)
    parts = np.split(-brute_force * weights.to_numpy(), 20)
    figures = [
        [
            gq.value_at_risk(part.sum(axis=1), level=0.975),
            gq.expected_shortfall(part.sum(axis=1), level=0.975),
            *gq.euler_contributions(part, level=0.975),
            *(gq.expected_shortfall(column, level=0.975) for column in part.T),
        ]
        for part in parts
    ]
    ours = np.r_[found["var"], found["es"], found["positions"]["contribution"]]
    ours = np.r_[ours, found["positions"]["standalone_es"]]
    stderr = np.std(figures, axis=0, ddof=1) / np.sqrt(20)
    ours_at_most = stderr * np.r_[np.ones(5), np.full(3, 2.5)]  # most paths are shifted elsewhere
    assert (np.abs(ours - np.mean(figures, axis=0)) < 3 * np.hypot(stderr, ours_at_most)).all()
    assert found["variance_reduction_factor"] > 10


def test_paths_move_the_correlations_as_the_market_does(known, history):
    """Those of the 40th day have gone half the way back from today's to the level."""
    state = filtered(known.garch, known.dependence)[1].state
    state.absorb(np.tile([3.0, -3, 0], (8, 1)))
    shaken = replace(known, tomorrow=known.tomorrow._replace(state=state))
    q = known.dependence.loadings @ state.correlations.root
    starts = np.repeat(history[1], 2**12, axis=0), np.repeat([q @ q.T], 2**12, axis=0)
    theirs = market(40, *starts, np.random.default_rng(2))[0]
    ours = np.diff(np.log1p(draw_paths(Scenarios(shaken, 40), 2**12, rng=0)), axis=1, prepend=0)
    first, last = ([np.corrcoef(x[:, t].T)[0, 1] for x in (ours, theirs)] for t in (0, -1))
    assert abs(np.diff(first)) < 0.07 and abs(np.diff(last)) < 0.08 < 0.2 < last[0] - first[0]


def test_a_year_of_paths_takes_the_memory_of_a_few(known):
    scenarios = Scenarios(known, 250)
    scenarios.sample(2, rng=0)
    tracemalloc.start()
    year = scenarios.sample(2**12, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**12 * 250 * 3 * 8 * (1 + THREADS / 2)
    assert_allclose(np.log1p(year).mean(), 250 * MU, atol=0.01)  # 3 errors of plain Monte Carlo


def test_refits_vary_as_the_estimates_do():
    """The spread of the rate a over refits is that over other histories of the same market."""
    starts = np.full((16, 3), FIRST), np.repeat([LEVEL], 16, axis=0)
    others = [
        pd.DataFrame(x, columns=NAMES) for x in market(1000, *starts, np.random.default_rng(3))[0]
    ]
    fits = [fit_forecaster(returns, recipe=None) for returns in others]
    refits = [refit_filters(fits[k % 4], k)[0] for k in range(16)]
    truly = np.std([fit.dependence.rates[0] for fit in fits], ddof=1)
    rates = np.reshape([refit.dependence.rates[0] for refit in refits], (4, 4))
    assert 0.45 < np.sqrt(rates.var(axis=0, ddof=1).mean()) / truly < 2.2  # three standard errors
