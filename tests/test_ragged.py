"""Listings, suspensions, calendars, closing hours and currencies, where the truth is known."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.cli import main
from gmmn_qmc.finance import backtest, portfolio_risk

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

ROWS, QUICK = 2400, gq.TailRecipe(steps=60)
DAYS = pd.bdate_range(end="2024-06-28", periods=ROWS, name="Date")
ES = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01  # of a standard normal loss
ERROR = 0.1  # of a shortfall from 2,000 normal rows: about three standard errors
risk_of = partial(portfolio_risk, recipe=QUICK, n=2**13, replicates=2, rng=0, progress=False)
backtested = partial(backtest, recipe=QUICK, refit_every=600, rng=0, progress=False)


def prices_of(steps, days=DAYS, names="ABCD"):
    """Prices whose log returns are 1% times the `steps`, less their mean."""
    steps = np.column_stack(steps)
    return pd.DataFrame(
        100 * np.exp(0.01 * (steps - steps.mean(axis=0)).cumsum(axis=0)),
        days,
        [*names][: steps.shape[1]],
    )


NOISE = np.random.default_rng(0).normal(size=(6, ROWS))
PRICES = prices_of([0.8 * NOISE[0] + 0.6 * own for own in NOISE[1:4]])


def without(table, name, rows):
    table = table.copy()
    table.iloc[rows, table.columns.get_loc(name)] = np.nan
    return table


GAPS = {
    "a listing": np.s_[:-300],
    "a suspension": np.s_[-400:-3],
    "a delisting": np.s_[-300:],
    "holidays": np.flatnonzero(NOISE[5] > 1.3),
    "weekly quotes": np.flatnonzero(DAYS.day_of_week != 4),
}


@pytest.mark.parametrize("rows", GAPS.values(), ids=GAPS)
def test_a_series_with_gaps_keeps_its_volatility_and_its_correlation(rows):
    risk = risk_of(without(PRICES, "C", rows))
    x = risk.scenarios.sample(2**14, rng=0)
    assert len(risk.garch.returns) == ROWS - 1 and risk.to_dict()["last_date"] == "2024-06-28"
    assert_allclose(x["C"].std(), 0.01, rtol=0.15)  # three errors of 250 rows
    assert_allclose(x.corr()["C"][:2], 0.64, atol=0.12)
    assert_allclose(risk.es, 0.01 * ES * np.sqrt(0.76), rtol=ERROR)


@pytest.mark.parametrize("rows", GAPS.values(), ids=GAPS)
def test_a_hedge_with_a_twin_survives_its_gaps(rows):
    twins = prices_of([NOISE[0], 0.5 * NOISE[0] + NOISE[1], NOISE[0] + 0.05 * NOISE[2]])
    if rows is not GAPS["weekly quotes"]:  # which cannot tell what the other did on its holidays
        twins = without(twins, "A", np.flatnonzero(NOISE[4] > 1.9))
    risk = risk_of(without(twins, "C", rows), weights={"A": 1, "B": 0.001, "C": -1})
    assert_allclose(risk.es, 0.01 * 0.05 * ES, rtol=0.25)


def test_markets_that_close_together_stay_correlated_through_their_holidays():
    closed = np.flatnonzero(NOISE[5] > 0.5)
    pair = prices_of([NOISE[1], NOISE[0], NOISE[0] + 0.1 * NOISE[2]])
    returns = risk_of(without(without(pair, "B", closed), "C", closed)).garch.returns
    assert_allclose((returns["C"] - returns["B"]).std(), 0.001, rtol=0.06)
    assert_allclose(returns["B"].std(), 0.01, rtol=0.06)


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_lone_series_suspension_is_not_one_days_move(as_rows):
    fallen = PRICES[["A"]] * np.where(np.arange(ROWS) < ROWS - 2, 1, 0.8)[:, None]
    halted = without(fallen, "A", np.s_[-150:-2])
    risk = risk_of(halted if as_rows else halted.dropna())
    assert risk.garch.returns["A"].tail(3).abs().max() < 0.04
    assert_allclose(risk.es, 0.01 * ES, rtol=1.5 * ERROR)


def test_sixty_returns_are_enough_and_fewer_are_named():
    assert risk_of(without(PRICES, "C", np.s_[:-61])).es > 0
    with pytest.raises(gq.InputError, match="'C' has only 59 returns"):
        risk_of(without(PRICES, "C", np.s_[:-60]))


@pytest.mark.parametrize("rows", [np.s_[:-20], np.s_[:-200], np.s_[1000:], np.s_[:]])
def test_an_idle_series_moves_no_figure(rows):
    weights = {"A": 0.5, "B": 0.5}
    idle, absent = (
        risk_of(without(PRICES, "C", rows), weights=weights | {"C": 0}),
        risk_of(PRICES, weights=weights),
    )
    assert (idle.var, idle.es, idle.cautions) == (absent.var, absent.es, ())
    assert idle.scenarios.names == tuple(idle.positions.index)
    assert ("C" in idle.scenarios.names) == (rows in (np.s_[:-200], np.s_[1000:]))


def test_a_stress_may_name_a_short_series():
    table = without(PRICES, "C", np.s_[:-300])
    stress = risk_of(table, weights={"A": 1}, stress={"C": -0.02}).stress
    assert_allclose(stress.expected_loss, 0.64 * 0.02, rtol=0.25)


@pytest.mark.parametrize("filled", [False, True])
def test_a_coins_weekend_counts_once_beside_a_stock(filled):
    days = pd.date_range(end="2024-06-30", periods=ROWS)
    table = prices_of(NOISE[:2], days, ["coin", "stock"])
    table["stock"] = prices_of(
        [NOISE[1, : (days.day_of_week < 5).sum()]], days[days.day_of_week < 5]
    )["A"]
    risk = risk_of(table.ffill() if filled else table, horizon=10, n=2**11)
    assert risk.to_dict()["last_date"] == "2024-06-30" and not risk.cautions
    assert_allclose(risk.scenarios.sample(2**13, rng=0).std(), 0.01 * np.sqrt([14, 10]), rtol=ERROR)


def test_returns_may_have_gaps_too():
    returns = without(without(PRICES.pct_change(), "C", np.s_[:-300]), "B", GAPS["holidays"])
    assert_allclose(risk_of(returns, returns="simple").es, 0.01 * ES * np.sqrt(0.76), rtol=ERROR)


@pytest.mark.parametrize("horizon", [2, 10])
def test_closing_hours_get_the_right_risk_long_and_hedged(horizon):
    morning, afternoon = NOISE[:2].copy() * np.sqrt(0.4)
    afternoon[-1] = 0  # so that the east has nothing to catch up with
    west, east = morning + afternoon, morning + np.roll(afternoon, 1)
    own = np.sqrt(0.2) * NOISE[2:6]
    table = prices_of([west + own[0], west + own[1], east + own[2], east + own[3]])
    x = risk_of(table, horizon=horizon, n=2**11).scenarios.sample(2**14, rng=0)
    together = 0.8 * horizon - 0.4  # all but the last afternoon
    for sign in (1, -1):
        variance = (2 * 0.9 * horizon - 0.3 + 2 * sign * together) / 4  # 0.3 of 0.4 is known today
        found = (x @ np.array([1, 1, sign, sign]) / 4).std()
        assert_allclose(found, 0.01 * np.sqrt(variance), rtol=ERROR)


YEN = prices_of([0.6 * NOISE[4] - 0.3 * NOISE[0]], names=["USDJPY"])
ABROAD = {"base": "USD", "rates": YEN, "currencies": {"B": "JPY"}}


def test_a_currency_adds_its_risk_and_has_its_contribution():
    weights = {"A": 0.3, "B": 0.5, "JPY": 0.2}
    risk = risk_of(PRICES, weights=weights, **ABROAD)
    yen = 1 / YEN["USDJPY"]
    by_hand = risk_of(PRICES[["A"]].assign(B=PRICES["B"] * yen, JPY=yen), weights=weights)
    assert_allclose(risk.es, by_hand.es, rtol=0.002)
    assert_allclose(risk.contributions.sum(), risk.es)
    assert_allclose(risk.contributions["JPY"], by_hand.contributions["JPY"] * 0.7 / 0.2, rtol=0.01)
    assert "JPY stands that currency's own risk, on an exposure of 70" in " ".join(
        repr(risk).split()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"base": None}, "--base USD"),
        ({"rates": None}, "no rate from that to USD"),
        ({"rates": YEN[:-10]}, "no rate for JPY within a week"),
        ({"rates": YEN.set_axis(["JPY"], axis=1)}, "which way"),
        ({"rates": {"USDJPY": -1}}, "positive number"),
        ({"currencies": {"Z": "JPY"}}, "no such column"),
        ({"currencies": {"B": "$"}, "rates": {"USDCAD": 1.3}}, "may be USD or CAD"),
        ({"differences": True}, "not converted"),
        ({"base": None, "rates": None, "currencies": {"A": "EUR", "B": "JPY"}}, "several"),
    ],
)
def test_a_doubt_about_a_currency_is_an_error(options, message):
    with pytest.raises(gq.InputError, match=message):
        risk_of(PRICES, **ABROAD | options)


def test_the_command_converts_shares_amounts_and_cash_alike(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices, (a, b), rate = PRICES.tail(600), PRICES.iloc[-1, :2], YEN.iloc[-1, 0]
    long = prices.stack().rename_axis(["Date", "Ticker"]).rename("Close").reset_index()
    long.assign(Currency=np.where(long["Ticker"] == "B", "JPY", "USD")).to_csv(
        "long.csv", index=False
    )
    prices.to_csv("wide.csv")
    YEN.to_csv("direct.csv")
    (1 / YEN).set_axis(["JPY/USD"], axis=1).to_csv("inverse.csv")
    rows = f"Symbol,Currency,Value\nA,USD,{10 * a}\nB,JPY,{2000 * b}\nCash,JPY,5000\nCash,USD,70\n"
    (tmp_path / "held.csv").write_text(rows)
    found = []
    for line in (
        "long.csv --shares A=10,B=2000,JPY=5000,USD=70 --rates direct.csv",
        "wide.csv --shares A=10,B=2000,JPY=5000,cash=70 --rates direct.csv --currencies B=JPY",
        "wide.csv --weights held.csv --rates inverse.csv",
    ):
        assert main(["risk", *line.split(), "--base", "usd", "--seed", "0", "--json"]) == 0
        found.append(json.loads(capsys.readouterr().out))
    assert_allclose([each["value"] for each in found], 10 * a + (2000 * b + 5000) / rate + 70)
    assert_allclose([each["es"] for each in found], found[0]["es"], rtol=0.002)
    assert list(found[0]["contributions"]) == ["A", "B", "JPY"]


def test_a_backtest_counts_only_real_losses_and_looks_at_no_later_row():
    table = without(without(PRICES, "C", np.s_[:1100]), "B", np.s_[1700:1760])[:2000]
    result = backtested(table, start=DAYS[1001], refit_every=400)
    gains = table.pct_change(fill_method=None)[1001:]
    gains.loc[: DAYS[1400], "C"] = 0  # it joins at the second fit
    assert_allclose(result.forecasts["loss"], -gains.sum(axis=1) / 3, atol=1e-12)
    sizes = result.forecasts["var_975"]
    assert_allclose(
        sizes[DAYS[1700:1760]].mean() / sizes[DAYS[1500:1700]].mean(),
        np.sqrt(3.28 / 6.84),
        rtol=ERROR,
    )
    assert result.tests.loc["model"].filter(like="binomial").min() > 0.01
    earlier = backtested(table[:1730], start=DAYS[1001], refit_every=400)
    assert_allclose(earlier.forecasts, result.forecasts[: len(earlier.forecasts)], rtol=1e-9)


def test_a_backtest_in_another_currency_has_that_currencys_losses():
    result = backtested(PRICES, {"B": 1}, start=DAYS[-100], **ABROAD)
    assert_allclose(result.forecasts["loss"], -(PRICES["B"] / YEN["USDJPY"]).pct_change()[-100:])


def test_a_backtest_of_ten_days_uses_separate_periods(tmp_path):
    result = backtested(PRICES, start=DAYS[1001], horizon=10, refit_every=695)
    assert_array_equal(result.forecasts.index, DAYS[1001:-9:10])
    assert_array_equal(result.refit_dates, DAYS[[1001, 1701]])
    assert_allclose(result.forecasts["loss"], -PRICES[1000::10].pct_change()[1:].mean(axis=1))
    rule = result.rivals["square root of time"]
    for forecasts in (result.forecasts, rule):  # with independent normal days, the rule is right
        assert_allclose(forecasts["es_99"].mean(), 0.01 * ES * np.sqrt(7.6), rtol=1.5 * ERROR)
    result.to_html(tmp_path / "b.html")
    assert "139 10-day forecasts" in (tmp_path / "b.html").read_text("utf-8")
    assert result.to_dict()["horizon"] == 10 and "root of time" in repr(result)
    with pytest.raises(gq.InputError, match="only 13 separate periods"):
        backtested(PRICES, start=DAYS[1001], horizon=100)


def test_over_a_horizon_the_backtest_makes_the_forecast_of_risk():
    index = gq.finance.example_prices()["SP500"].dropna()[:"2009"]
    first = backtested(index, start="2008-10-16", horizon=10).forecasts.iloc[0]
    risk = risk_of(index[:"2008-10-15"], horizon=10, level=0.975, replicates=4)
    assert_allclose(first[["var_975", "es_975"]], [risk.var, risk.es], rtol=0.06)  # three errors
