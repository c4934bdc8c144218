"""The ARMA-GARCH fit against other software, against known parameters, and on awkward series."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.finance import fit_arma_garch, log_returns
from gmmn_qmc.finance._example import example_prices
from gmmn_qmc.finance.volatility._garch import bootstrap
from gmmn_qmc.finance.volatility._likelihood import log_likelihood

PARAMETERS = ["mu", "phi", "theta", "omega", "alpha", "beta", "df"]  # those of the paper's model


@pytest.fixture(scope="module")
def returns():
    return 100 * log_returns(example_prices().dropna())


@pytest.fixture(scope="module")
def garch(returns):
    return fit_arma_garch(returns)


def simulated(parameters, n, rng):
    """A series from the model's equations, written out apart from the package's recursion."""
    mu, phi, theta, omega, alpha, beta, df = parameters
    series, shock, variance = [mu], 0.0, 1.0
    for z in rng.standard_t(df, n + 200) * np.sqrt((df - 2) / df):
        variance = omega + alpha * shock**2 + beta * variance
        mean, shock = mu + phi * (series[-1] - mu) + theta * shock, np.sqrt(variance) * z
        series.append(mean + shock)
    return np.array(series[-n:])


# From fGarch 4022.89, on the `returns` above:
#   garchFit(~ arma(1, 1) + garch(1, 1), data = x, cond.dist = "std")
# Each entry has the estimates, their standard errors, the log likelihood and the forecast standard
# deviation. Its first parameter is the intercept, mu * (1 - phi).
FGARCH = {
    "SP500": (
        [0.0180681, 0.731185, -0.787632, 0.00832836, 0.0975557, 0.902313, 6.29692],
        [0.00539, 0.0736, 0.0676, 0.00234, 0.0102, 0.00956, 0.566],
        -6794.260,
        1.518654,
    ),
    "NASDAQ": (
        [0.0199176, 0.780714, -0.810692, 0.0106763, 0.0847099, 0.913883, 8.55034],
        [0.00787, 0.0811, 0.0765, 0.00319, 0.00908, 0.00883, 1.00],
        -8167.741,
        1.956085,
    ),
    "WTI": (
        [0.116871, -0.511883, 0.485265, 0.0316423, 0.0503891, 0.945157, 7.04335],
        [0.0437, 0.252, 0.256, 0.0101, 0.00635, 0.00673, 0.635],
        -10897.410,
        3.05657,
    ),
}


@pytest.mark.parametrize("name", FGARCH)
def test_agrees_with_fgarch(garch, name):
    estimates, stderr, likelihood, volatility = FGARCH[name]
    fit = garch.parameters.loc[name]
    ours = fit[PARAMETERS].to_numpy(float) * [1 - fit.phi, 1, 1, 1, 1, 1, 1]
    # The two start their recursions differently, which moves the estimates along the ARMA ridge.
    assert (abs(ours - estimates) / stderr < [0.7, 0.7, 0.7, 0.1, 0.1, 0.1, 0.1]).all()
    assert abs(fit.log_likelihood - likelihood) < 2
    assert_allclose(garch.forecast.volatility[name], volatility, rtol=2e-3)

    theirs = np.array(estimates) / [1 - estimates[1], 1, 1, 1, 1, 1, 1]
    series = np.array(garch.returns[name])
    assert fit.log_likelihood >= log_likelihood(theirs, fit.first_variance, series)[0]


@pytest.mark.parametrize("lags", [0, 1])
def test_agrees_with_arch_without_the_moving_average(returns, lags):
    ours = fit_arma_garch(returns["WTI"], order=(lags, 0))
    theirs = arch_model(returns["WTI"], mean="AR", lags=lags, dist="t").fit(disp="off")
    fit = ours.parameters.iloc[0]
    mean = [fit.mu * (1 - fit.phi), fit.phi][: 1 + lags]
    difference = [*mean, fit.omega, fit.alpha, fit.beta, fit.df] - theirs.params
    assert fit.theta == 0 and (abs(difference) < 0.05 * theirs.std_err).all()
    assert_allclose(ours.residuals["WTI"][250:], theirs.std_resid[250:], atol=0.02)


def test_recovers_known_parameters_without_bias():
    truth, rng = np.array([0.05, 0.6, -0.3, 0.05, 0.1, 0.85, 6]), np.random.default_rng(0)
    fits = fit_arma_garch(np.column_stack([simulated(truth, 3000, rng) for _ in range(30)]))
    estimates = fits.parameters[PARAMETERS]
    assert (abs(estimates.mean() - truth) < 3.5 * estimates.sem()).all()
    assert (estimates.std() < [0.04, 0.06, 0.07, 0.02, 0.021, 0.033, 1]).all()


@pytest.mark.parametrize("factor", [0.01, 1e-6, 1e4])
def test_the_unit_changes_nothing(returns, garch, factor):
    scaled = fit_arma_garch(factor * returns["SP500"])
    assert_allclose(scaled.residuals["SP500"], garch.residuals["SP500"], atol=1e-4)
    assert_allclose(scaled.forecast.iloc[0] / factor, garch.forecast.iloc[0], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*not stationary")
def test_cancelling_roots_converge_away_from_the_ends_of_the_ridge():
    rng = np.random.default_rng(1)
    noise = np.column_stack([simulated([0, 0, 0, 0.05, 0.1, 0.85, 6], 250, rng) for _ in range(10)])
    full, constant = (
        fit_arma_garch(noise).parameters,
        fit_arma_garch(noise, order=(0, 0)).parameters,
    )
    assert full.converged.all() and (full.theta.abs() < 0.998).all()
    assert (full.log_likelihood >= constant.log_likelihood - 1e-6).all()


def test_the_frozen_filter_never_looks_ahead(returns):
    past = fit_arma_garch(returns["WTI"][:3000])
    frozen = past.filter(returns)
    assert_allclose(frozen.residuals[:3000], past.residuals)
    assert_allclose(
        past.forecast.iloc[0], [frozen.mean.WTI.iloc[3000], frozen.volatility.WTI.iloc[3000]]
    )
    assert frozen.residuals.index.equals(returns.index)
    with pytest.raises(gq.InputError, match="no column 'WTI'"):
        past.filter(returns["SP500"])


@pytest.mark.parametrize("name", ["NASDAQ", "WTI"])
def test_leverage_agrees_with_arch(returns, name):
    ours = fit_arma_garch(returns[name], order=(0, 0), leverage=True)
    theirs = arch_model(returns[name], o=1, dist="t").fit(disp="off")
    fit = ours.parameters.iloc[0][["mu", "omega", "alpha", "gamma", "beta", "df"]].to_numpy(float)
    assert (abs(fit - theirs.params) < 0.05 * theirs.std_err).all()
    assert_allclose(ours.forecast.volatility**2, theirs.forecast().variance.iloc[-1], rtol=2e-3)


def test_the_bootstrap_of_the_residuals_as_they_came_is_the_fit(returns):
    garch = fit_arma_garch(returns, order=(0, 0), leverage=True, cap=4)
    again = bootstrap(garch, garch.residuals.to_numpy())
    assert_allclose(again.returns, returns, atol=1e-9)
    assert_allclose(again.filter(returns).forecast, garch.forecast, rtol=1e-3)


def test_beyond_the_cap_a_larger_shock_changes_nothing(returns):
    garch = fit_arma_garch(returns["WTI"], order=(0, 0), leverage=True, cap=4)
    mean, volatility = garch.forecast.iloc[0]
    after = [
        garch.filter(pd.Series([*returns["WTI"], mean - k * volatility], name="WTI")).forecast
        for k in (3.9, 4, 40)
    ]
    assert after[0].volatility.item() < after[1].volatility.item()
    assert_allclose(after[1], after[2])


def test_parameters_without_the_later_columns_still_filter(garch):
    released = garch.parameters.drop(columns=["gamma", "cap", "fallback", "patience"])
    assert_allclose(gq.finance.ArmaGarch(released, garch.returns).forecast, garch.forecast)


def test_doubtful_fits_are_reported_by_column():
    rng = np.random.default_rng(2)
    sound = simulated([0, 0, 0, 0.2, 0.1, 0.7, 6], 1500, rng)
    table = {
        "sound": sound,
        "stale": sound * (rng.random(1500) < 0.3),
        "cauchy": rng.standard_t(1.3, 1500),
        "swelling": sound * np.exp(np.arange(1500) / 150),
        "walk": sound.cumsum(),
    }
    with pytest.warns(gq.Notice) as notices:
        fits = fit_arma_garch(pd.DataFrame(table))
    *simpler, swelling, drifting = (str(notice.message) for notice in notices)
    assert "'stale'" in "".join(simpler) and "'cauchy'" in "".join(simpler)
    assert "for 'swelling': its variance" in swelling and "for 'walk': its mean" in drifting
    assert "sound" not in "".join(simpler)
    assert fits.parameters.converged.all() and np.isfinite(fits.forecast).all().all()


@pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")
@pytest.mark.parametrize("leverage", [False, True])
@pytest.mark.parametrize("tick", [0.5, 2, 5, 20, 60])
@pytest.mark.parametrize("dust", [0, 1e-7])
def test_coarse_ticks_never_collapse_the_fit(tick, dust, leverage):
    """`dust` is what a currency conversion or an adjustment leaves of the zeros."""
    rng = np.random.default_rng(3)
    level = simulated([0, 0, 0, 0.05, 0.08, 0.87, 6], 1500, rng).cumsum()
    series = np.diff(tick * np.round((level - level.mean()) / tick + 0.5))
    series += dust * rng.normal(size=len(series))
    garch = fit_arma_garch(series, order=(0, 0) if leverage else (1, 1), leverage=leverage)
    assert 0.3 < garch.residuals.std().item() < 2
    assert 0.2 < garch.forecast.volatility.item() / series.std() < 5


def test_a_frozen_price_keeps_its_volatility(returns):
    live = returns["WTI"].to_numpy()[:2000]
    before, after = fit_arma_garch(live), fit_arma_garch(np.r_[live, np.zeros(300)])
    assert_allclose(after.forecast.volatility, before.forecast.volatility, rtol=0.12)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"cash": np.full(200, 1e-4)}, "column 'cash' never vary"),
        ({"a": np.arange(50.0)}, "50 rows; give at least 100"),
        ({"a": np.r_[np.arange(200.0), np.nan]}, "NaN in row 200"),
    ],
)
def test_unusable_series_are_refused(table, message):
    with pytest.raises(gq.InputError, match=message):
        fit_arma_garch(pd.DataFrame(table))
