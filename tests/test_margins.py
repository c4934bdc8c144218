"""A data column's own margin."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.margins._empirical import fit_margin, margin_of
from gmmn_qmc.margins._inverse import distribution_function
from gmmn_qmc.margins._kinds import Declared, nature_of
from gmmn_qmc.margins._ranks import stable_order

U = np.r_[1e-300, 1e-12, np.linspace(1e-4, 1 - 1e-4, 9999), 1 - 2.0**-53]


@pytest.mark.parametrize("law", [stats.norm(), stats.t(3), stats.lognorm(1), stats.beta(2, 5)])
@pytest.mark.parametrize("n", [2000, 100_000])
def test_quantiles_are_right_within_their_sampling_error(law, n):
    margin = fit_margin(law.rvs(n, random_state=0))
    p = np.array([0.005, 0.03, 0.3, 0.5, 0.9, 0.99, 0.995])
    assert (np.abs(law.cdf(margin.ppf(p)) - p) < 3.5 * np.sqrt(p * (1 - p) / n)).all()


def test_heavy_tails_reach_beyond_the_data():
    x = stats.t(3).rvs(1000, random_state=0)
    low, high = fit_margin(x).ppf(np.array([1e-6, 1 - 1e-6]))
    assert low < x.min() and high > x.max()


@pytest.mark.parametrize(
    ("law", "low", "high"),
    [(stats.expon(), 0, np.inf), (stats.beta(0.5, 0.5), 0, 1), (stats.weibull_max(2), -np.inf, 0)],
)
def test_evident_bounds_hold(law, low, high):
    x = fit_margin(law.rvs(300, random_state=1)).ppf(U)
    assert low <= x.min() and x.max() <= high and low < x[2] and x[-2] < high


def test_zeros_and_a_policy_limit_keep_their_shares():
    rng = np.random.default_rng(0)
    claims = np.minimum(rng.lognormal(size=5000), 5) * (rng.random(5000) < 0.4)
    x = fit_margin(claims).ppf(U)
    assert len(set(x)) > 1000 and (x.min(), x.max()) == (0, 5)
    for atom in (0, 5):
        assert np.mean(x == atom) == pytest.approx(np.mean(claims == atom), abs=1e-3)


@pytest.mark.parametrize("unit", [1.0, 0.25])
def test_a_discrete_column_gives_its_values_with_their_frequencies(unit):
    seen = unit * np.random.default_rng(0).poisson(4, 500)
    x = fit_margin(seen).ppf((np.arange(500) + 0.5) / 500)
    assert np.array_equal(x, np.sort(seen))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.lists(st.floats(-(2.0**40), 2.0**40, width=32), min_size=20, max_size=60))
def test_any_column_gives_a_finite_increasing_quantile_function(values):
    x = fit_margin(np.array(values)).ppf(U)
    assert np.isfinite(x).all() and (np.diff(x) >= -1e-12 * np.abs(x[1:])).all()


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.lists(st.integers(-50, 400), min_size=20, max_size=200),
    st.sampled_from([1.0, 0.1, 1e6]),
    st.sampled_from([None, "discrete", "continuous"]),
)
def test_any_rounded_column_gives_an_increasing_quantile_function(values, unit, kind):
    x = declared(unit * np.repeat(values, 2), kind, (-50 * unit, np.inf)).ppf(U)
    assert np.isfinite(x).all() and (np.diff(x) >= -1e-9 * unit).all()
    assert x[0] >= -50.000001 * unit


def declared(column, kind=None, bounds=None):
    ordered = np.sort(column)
    return margin_of(ordered, nature_of(ordered, Declared(kind, bounds)))


CLAIMS = np.random.default_rng(0).lognormal(7, 1.2, 20_000)
FAR = np.array([0.999, 0.9999, 0.99999, 0.999999])


@pytest.mark.parametrize(("step", "tolerance"), [(1, 0.002), (100, 0.1), (1000, 0.1)])
@pytest.mark.parametrize("unit", [1, -1, 1000])
def test_rounding_leaves_the_tail_as_it_is(step, tolerance, unit):
    """A threshold moves by up to a step. The farthest quantile's own sampling error is 30%."""
    steps = np.round(CLAIMS / step)
    x = fit_margin(steps * step / unit).ppf(FAR if unit > 0 else 1 - FAR) * unit
    np.testing.assert_allclose(x, fit_margin(CLAIMS).ppf(FAR), rtol=tolerance)
    assert x[-1] > CLAIMS.max() and (unit == 1000 or not (x % step).any())


def test_a_few_large_round_sums_get_a_tail_and_a_scale_of_marks_gets_none():
    sums = np.random.default_rng(0).gamma(2, 1500, 2000).round(-3)
    assert len(set(sums)) < 20 and fit_margin(sums).ppf(U)[-1] > sums.max()
    assert set(fit_margin(sums / 1000).ppf(U)) == set(sums / 1000)


def test_a_limit_that_only_some_policies_have_keeps_its_share():
    x = np.where(np.arange(len(CLAIMS)) % 2, np.minimum(CLAIMS, 25_000), CLAIMS)
    below, upto = distribution_function(fit_margin(x), [24_999.99, 25_000])
    assert upto - below == pytest.approx(np.mean(x == 25_000), abs=2 / 4096)


def test_rare_claims_keep_their_sizes():
    sizes = 1000 + CLAIMS[:500]
    x = fit_margin(np.r_[np.zeros(99_500), sizes]).ppf(0.995 + 0.005 * U[2:-1])
    assert stats.ks_2samp(x, sizes).statistic < 0.03  # the data's own noise is 0.04


def test_declarations_overrule_the_data():
    assert set(declared(CLAIMS.round(), "discrete").ppf(U)) <= set(CLAIMS.round())
    counts = np.random.default_rng(0).poisson(6.0, 5000) * 1.0
    x = declared(counts, "continuous").ppf(U[2:-1])
    assert len(set(x)) > 9000 and x.mean() == pytest.approx(counts.mean(), abs=0.01)
    shares = CLAIMS / CLAIMS.max() / 2
    assert declared(shares, None, (0, 1)).ppf(U)[-1] <= 1 < fit_margin(shares).ppf(U)[-1]
    assert shares.max() < declared(shares, None, (0, 0.6)).ppf(U)[-1] <= 0.6


@pytest.mark.parametrize("column", [CLAIMS, CLAIMS.round(), np.minimum(CLAIMS, 3000) // 1000])
def test_the_distribution_function_is_the_datas(column):
    at = np.quantile(column, [0.02, 0.3, 0.9], method="lower")
    found = distribution_function(fit_margin(column), at)
    np.testing.assert_allclose(found, (column <= at[:, None]).mean(axis=1), atol=1 / 4096)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(allow_nan=False) | st.floats(1, 1 + 1e-14), min_size=1, max_size=99))
def test_the_packed_sort_is_the_stable_one(values):
    assert np.array_equal(stable_order(np.array(values))[0], np.argsort(values, kind="stable"))


class Lines(gq.Sampler):
    dim, input_dim, names = 2, 2, ("fire", "motor")
    _margins = (stats.expon(), stats.norm())

    def _transform(self, v):
        return v


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's new distributions")
def test_scipys_new_distributions_give_what_the_old_ones_give():
    new = [2 * stats.make_distribution(stats.gamma)(a=3) + 1, stats.Binomial(n=9, p=0.3)]
    old = [stats.gamma(3, loc=1, scale=2), stats.binom(9, 0.3)]
    found, expected = (Lines().sample(64, margins=each, rng=0) for each in (new, old))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    with pytest.raises(gq.InputError, match=r"Call Normal\(...\)"):
        Lines().sample(64, margins=stats.Normal)


SIMULATED = pd.DataFrame({"motor": -CLAIMS[:256], "fire": CLAIMS[256:512]})


@pytest.mark.parametrize(
    "margins",
    [SIMULATED, dict(SIMULATED), [SIMULATED.fire, [*SIMULATED.motor]], SIMULATED.values[:, ::-1]],
)
def test_simulated_values_come_back_as_they_are(margins):
    """Each column of 256 Sobol' points has one point in each 256th."""
    sample = Lines().sample(256, margins=margins, rng=0)
    assert all(sorted(sample[name]) == sorted(SIMULATED[name]) for name in SIMULATED)


def test_a_column_that_is_not_named_keeps_its_margin():
    sample = Lines().sample(64, margins={"motor": CLAIMS}, rng=0)
    assert sample.fire.equals(Lines().sample(64, rng=0).fire) and set(sample.motor) <= set(CLAIMS)


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ([CLAIMS, [1.0, np.nan]], "margin of column 'motor' has NaN in row 1"),
        ([CLAIMS, 3.0], "3.0 is not a margin"),
        ([CLAIMS, []], "0 rows"),
        ({"flood": CLAIMS}, "no column 'flood'"),
        ({"fire": CLAIMS, 0: CLAIMS}, "two margins for column 'fire'"),
        (np.array([CLAIMS, CLAIMS]), r"shape \(rows, 2\)"),
    ],
)
def test_a_wrong_margin_is_refused(margins, message):
    with pytest.raises(gq.InputError, match=message):
        Lines().sample(8, margins=margins)


def test_a_distribution_with_vector_parameters_is_one_margin_per_column():
    copula, loc, scale = gq.copulas.Normal(0.5, dim=4), [0.0, 10, 20, 30], [1.0, 2, 3, 4]
    expected = copula.sample(4, margins=[*map(stats.norm, loc, scale)], rng=0)  # as many rows
    for laws in (stats.norm(loc, scale=scale), stats.Normal(mu=loc, sigma=scale)):
        np.testing.assert_allclose(copula.sample(4, margins=laws, rng=0), expected)
    for wrong in (stats.norm(loc[:2]), [stats.norm(loc)] * 4, stats.norm(np.c_[loc])):
        with pytest.raises(gq.InputError, match="parameters of the shape"):
            copula.sample(4, margins=wrong, rng=0)
