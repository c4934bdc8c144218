"""Prices that are not liquid, or not right: each kind is caught, and real markets pass."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.finance import example_prices, log_returns
from gmmn_qmc.finance.dynamics._forecaster import fit_forecaster
from gmmn_qmc.finance.forecasting._review import review
from gmmn_qmc.finance.history._changes import as_changes
from gmmn_qmc.finance.history._dates import as_table
from gmmn_qmc.finance.history._read import screen

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

with warnings.catch_warnings(action="ignore"):
    PRICES = example_prices().dropna().loc["2012":"2017"]
RETURNS = log_returns(PRICES)
DAYS = PRICES.index


def scaled(factor, start, stop=None, column="NASDAQ"):
    prices = PRICES.copy()
    prices.loc[DAYS[start:stop], column] *= factor
    return log_returns(prices)


def frozen(start, stop=None, columns=("NASDAQ",)):
    prices = PRICES.copy()
    prices.loc[DAYS[start:stop], list(columns)] = np.nan
    return log_returns(prices.ffill().bfill())


def tomorrows_var(returns, weights):
    """The 99% value at risk after `returns`, with the past residuals as scenarios."""
    forecaster = fit_forecaster(returns, recipe=None)
    longer = pd.concat([returns, returns.tail(1).shift(1, freq="7D")])
    return forecaster.daily_risk(longer, 1, np.atleast_2d(weights), [0.99])[0].ravel()


@pytest.mark.parametrize("factor", [1 / 2, 1 / 3, 1 / 7, 1 / 20, 2, 8, 10, 30])
@pytest.mark.parametrize("row", [2, 700, -6, -1])
def test_a_split_is_suspected_and_can_be_taken_out(factor, row):
    history = scaled(factor, row)
    screened = screen(history)
    assert [(jump.column, jump.label) for jump in screened.suspects] == [("NASDAQ", DAYS[row])]
    assert screened.returns.equals(history)
    assert_allclose(screened.adjusted, RETURNS, atol=1e-12)
    assert_allclose(screen(history, splits="adjust").returns, RETURNS, atol=1e-12)
    kept = screen(history, splits="keep")
    assert kept.returns.equals(history) and not kept.suspects


def test_three_for_two_is_suspected_only_while_it_matters():
    assert screen(scaled(2 / 3, -3)).suspects and not screen(scaled(2 / 3, 700)).suspects


@pytest.mark.parametrize("factor", [1 / 2.5, 1 / 13.4, 27.5, 35])
def test_a_large_move_of_any_ratio_is_suspected_once_calm_follows(factor):
    (jump,) = screen(scaled(factor, 700)).suspects
    assert jump.label == DAYS[700] and not screen(scaled(1 / 2.5, -1)).suspects
    assert abs(screen(scaled(factor, 700), splits="adjust").returns - RETURNS).max().max() < 0.01


def test_a_typing_error_is_suspected_and_its_two_days_are_merged():
    screened = screen(scaled(0.58, 900, 901))
    assert [jump.label for jump in screened.suspects] == list(DAYS[900:902])
    assert_allclose(screened.adjusted.sum(), RETURNS.sum())
    assert screened.adjusted.abs().max().NASDAQ == RETURNS.abs().max().NASDAQ


@pytest.mark.parametrize(
    ("factor", "start", "stop"),
    [
        (100, 900, 901),
        (0.01, 900, 901),
        (10, 900, 901),
        (0.1, 900, 912),
        (1000, 900, 902),
        (100, 900, None),
        (0.01, -1, None),
        (100, 1, None),
    ],
)
def test_a_wrong_unit_is_an_error_that_names_the_cell(factor, start, stop):
    history = scaled(factor, start, stop)
    with pytest.raises(gq.InputError, match=f"'NASDAQ' is .* on {DAYS[start].date()}.*--splits"):
        screen(history)
    assert_allclose(screen(history, splits="adjust").returns, RETURNS, atol=1e-12)


def test_without_dates_the_row_is_named():
    with pytest.raises(gq.InputError, match="in row 899"):
        screen(scaled(100, 900, 901).reset_index(drop=True))


def test_the_ticks_of_a_very_cheap_stock_are_no_splits():
    ticks = np.maximum(np.round(PRICES.WTI / 30), 1) / 100
    history = log_returns(PRICES.assign(WTI=ticks))
    assert np.isclose(history.WTI.abs().max(), np.log(2)) and not screen(history).suspects


@pytest.mark.parametrize("days", [8, 60, 400])
@pytest.mark.parametrize("columns", [["NASDAQ"], ["NASDAQ", "SP500"]])
def test_a_frozen_price_keeps_its_risk_and_its_correlation(days, columns):
    with pytest.warns(gq.Notice, match=f"'NASDAQ' has not moved for {days} rows") as notices:
        screened = screen(frozen(-days, columns=columns))
    assert screened.cautions == (str(notices[0].message),)
    assert str(DAYS[-days - 1].date()) in screened.cautions[0]
    alone, hedged = [0, 1, 0], [-1, 1, 0]
    assert list(RETURNS) == ["SP500", "NASDAQ", "WTI"]
    found, before, real = (
        tomorrows_var(table, [alone, hedged])
        for table in (screened.returns, RETURNS[:-days], RETURNS)
    )
    assert (found > 0.7 * np.minimum(before, real)).all()
    assert (found < 1.3 * np.maximum(before, real)).all()


def test_a_frozen_price_may_wobble_in_its_last_digit():
    noise = np.random.default_rng(0).normal(0, 1e-7, RETURNS.shape)
    assert "'NASDAQ' has not moved for 60 rows" in screen(frozen(-60) + noise).cautions[0]


def test_an_old_freeze_is_a_notice_and_its_end_is_no_jump():
    history = frozen(600, 800, columns=["WTI"])
    with pytest.warns(gq.Notice, match="'WTI' stood still for 200 rows"):
        screened = screen(history)
    assert not screened.cautions and not screened.suspects and screened.quoted.equals(history)
    assert history.WTI.iloc[799] < -0.5 and screened.returns.WTI.abs().max() < 0.12


def test_prices_filled_in_before_a_listing_are_left_out():
    with pytest.warns(gq.Notice, match="'NASDAQ' stands still at the start"):
        screened = screen(frozen(0, 300))
    assert_allclose(screened.returns[301:], RETURNS[301:], atol=1e-12)
    assert screened.quoted.count().tolist() == [len(RETURNS) - k for k in (0, 301, 0)]
    with pytest.raises(gq.InputError, match="'NASDAQ' has only 48 returns"):
        screen(frozen(0, -50))


def test_a_peg_that_was_moved_once_is_not_frozen():
    history = log_returns(PRICES.assign(WTI=np.where(DAYS < "2015", 3.75, 3.74)))
    assert screen(history).returns.equals(history)


def test_without_hindsight_no_stand_in_depends_on_a_later_row():
    history = frozen(900, 960)
    whole = screen(history, hindsight=False).returns
    for rows in (902, 907, 930, 959, 961):
        assert_allclose(screen(history[:rows], hindsight=False).returns, whole[:rows], atol=1e-15)


@pytest.mark.parametrize("tick", [0.5, 2, 5])
def test_a_thin_stock_is_forecast_near_historical_simulation(tick):
    history = log_returns(PRICES.assign(WTI=tick * np.round(PRICES.WTI / tick)))
    plain = np.quantile(-np.expm1(history.WTI[-500:]), 0.99)
    assert 0.5 < tomorrows_var(screen(history).returns, [0, 0, 1]).item() / plain < 1.5


@pytest.mark.parametrize(
    ("pieces", "message", "kept"),
    [
        ([PRICES[:800:5], PRICES[800:]], "from weekly to daily", len(PRICES) - 801),
        ([PRICES[:800], PRICES[800::5]], "from daily to weekly", len(PRICES[800::5]) - 1),
        ([PRICES[:800:21], PRICES[800::5]], "from monthly to weekly", len(PRICES[800::5]) - 1),
        ([PRICES[:800], PRICES[800::2]], "daily to every 2 days", len(PRICES[800::2]) - 1),
        ([PRICES[:500], PRICES[500:600:5], PRICES[600:]], "weekly to daily", len(PRICES) - 101),
    ],
)
def test_rows_of_another_spacing_are_left_out_with_a_caution(pieces, message, kept):
    screened = screen(log_returns(pd.concat(pieces)))
    assert message in screened.cautions[0] and abs(len(screened.returns) - kept) <= 1


def test_too_few_rows_of_the_latest_spacing_are_an_error():
    with pytest.raises(gq.InputError, match=r"from daily to weekly around 2017-0[56]"):
        screen(log_returns(pd.concat([PRICES[:-150], PRICES[-150::5]])))


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.resample("W").last(),
        PRICES.sample(frac=0.8, random_state=0),
        PRICES.sample(frac=0.6, random_state=0),
        PRICES.set_axis(pd.date_range("2020-01-01", periods=len(DAYS))),
        PRICES.set_axis(pd.date_range("2020-01-01 09:00", periods=len(DAYS), freq="bh")),
        PRICES.set_axis(pd.date_range("1900-01-01", periods=len(DAYS), freq="ME")),
        PRICES.tz_localize("Asia/Tokyo"),
    ],
)
def test_any_one_spacing_passes_in_silence(prices):
    history = log_returns(prices)
    with warnings.catch_warnings(action="error"):
        assert screen(history).returns.equals(history)


def test_weekends_filled_with_fridays_prices_are_left_out():
    with pytest.warns(gq.Notice, match="weekend rows"):
        screened = screen(log_returns(PRICES.asfreq("D", method="ffill")))
    assert screened.returns.index.day_of_week.max() == 4 and not screened.cautions


def joined(hours):
    """The columns of `PRICES`, each stamped at an hour of its own zone, as pandas joins them."""
    columns = [
        PRICES[name].set_axis((DAYS + pd.Timedelta(hours=hour)).tz_localize(zone))
        for name, (zone, hour) in zip(PRICES, hours.items(), strict=True)
    ]
    return pd.concat(columns, axis=1, sort=True)


@pytest.mark.parametrize(
    "hours",
    [
        {"America/New_York": 0, "Europe/London": 0, "Asia/Tokyo": 0},
        {"America/New_York": 16, "Europe/London": 16.5, "Asia/Tokyo": 15},
        {"America/Los_Angeles": 17, "Europe/Berlin": 0, "Australia/Sydney": 0},
        {"UTC": 0, "Pacific/Auckland": 16.75, "Asia/Kolkata": 0},
    ],
)
def test_closes_from_different_zones_are_matched_by_calendar_day(hours):
    with pytest.warns(gq.Notice, match="matched by calendar day"):
        found = log_returns(joined(hours))
    assert list(found.index) == list(RETURNS.index)
    assert_allclose(found, RETURNS)
    with pytest.raises(gq.InputError, match="different time zones"):
        screen(log_returns(joined(hours).ffill()))


def test_dates_as_text_with_summer_time_are_dates():
    text = [str(day) for day in DAYS.tz_localize("Europe/London")]
    assert list(log_returns(PRICES.set_axis(text)[::-1]).index) == list(RETURNS.index)


def test_intraday_rows_with_gaps_stay_as_they_are():
    hourly = PRICES.set_axis(pd.date_range("2020-01-01", periods=len(DAYS), freq="h")).copy()
    hourly.iloc[5, 0] = np.nan
    assert len(log_returns(hourly)) == len(RETURNS) - 1


@pytest.mark.parametrize("convert", [pl.DataFrame, pl.LazyFrame, pa.table])
def test_polars_and_arrow_tables_read_like_pandas(convert):
    columns = {name: PRICES[name].to_numpy() for name in PRICES}
    found = log_returns(convert({"Date": list(DAYS.date)} | columns))
    assert list(found) == list(RETURNS) and list(found.index) == list(RETURNS.index)
    assert_allclose(found, RETURNS)


def test_stablecoins_are_prices_even_after_a_run_on_one():
    coins = pd.DataFrame(1 + np.random.default_rng(0).normal(0, 0.001, (800, 2)))
    coins.iloc[500, 0] = 0.97
    with pytest.warns(gq.Notice, match="pegged price"):
        assert_allclose(log_returns(coins), np.diff(np.log(coins), axis=0))


@pytest.mark.parametrize(("factor", "last_rate"), [(1, 2e-4), (100, 2e-4), (1, 1e-4)])
def test_interest_on_cash_is_accepted_as_returns(factor, last_rate):
    bills = np.repeat(np.linspace(1e-4, last_rate, 80), 21)[: len(RETURNS)]
    table = factor * RETURNS.assign(bills=bills)
    with pytest.warns(gq.Notice, match="'bills' are all positive"):
        history, _ = as_changes(table, "log", None)
    screened = screen(history)
    assert_allclose(screened.returns.bills, bills, rtol=1e-5)
    found = tomorrows_var(screened.returns, [[0.5, 0, 0, 0.5], [0.5, 0, 0, 0]])
    assert not screened.cautions and -2e-4 < found[0] - found[1] < 0
    with pytest.raises(gq.InputError, match="--unit"):
        as_changes(as_table(table.bills), "log", None)
    with pytest.raises(gq.InputError, match="'WTI' is positive throughout"):
        as_changes(table.assign(WTI=PRICES.WTI), "log", None)


def reviewed(history, var, alone, **options):
    weights = pd.Series(1 / 3, history.columns)
    figures = {"var": var, "es": 1.3 * var, "standalone_es": alone, "level": 0.99}
    return review(screen(history), weights, **figures, rerun=lambda _: (0.0123, 0.0456), **options)


def test_the_last_net_names_the_side_and_the_column():
    assert not reviewed(RETURNS, 0.02, [0.007, 0.008, 0.02])
    assert not reviewed(RETURNS, 0.06, [0.02, 0.025, 0.06], horizon=10)
    (above,) = reviewed(RETURNS, 0.08, [0.007, 0.09, 0.02])
    (below,) = reviewed(RETURNS, 0.002, [0.007, 0.008, 0.0001])
    (wide,) = reviewed(RETURNS, 0.08, [0.04, 0.04, 0.05])
    assert "far above" in above and "mostly from 'NASDAQ'" in above
    assert "far below" in below and "mostly from 'WTI'" in below and "market-wide" in wide


def test_a_suspected_split_shows_both_readings():
    (caution,) = reviewed(scaled(0.5, -4), 0.02, [0.007, 0.008, 0.02])
    assert all(part in caution for part in ["'NASDAQ'", str(DAYS[-4].date()), "2%", "1.23%"])


def test_a_move_that_dwarfs_the_forecast_is_reported():
    (caution,) = reviewed(scaled(0.59, -2), 0.02, [0.007, 0.008, 0.02])
    assert f"{DAYS[-2].date()}, mostly from 'NASDAQ'" in caution


@pytest.mark.parametrize("name", ["sp500_ten_1995_2015.csv", "ftse_64_2000_2023.csv.gz"])
def test_real_crashes_stay_data(name, shared):
    history = log_returns(pd.read_csv(shared(name), index_col=0))
    for last in ["2003-03-11", "2008-09-15", "2008-09-30", "2009-01-19", "2009-03-31", None]:
        screened = screen(history[:last])
        suspects = {(jump.column, str(jump.label.date())) for jump in screened.suspects}
        # On the evening of its fall to a third, nothing yet tells Ashtead's crash from a split.
        assert suspects <= {("AHT.L", last)} and not screened.cautions
        assert screened.quoted.equals(history[:last])
