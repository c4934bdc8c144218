"""Prices, returns and weights as people pass them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.finance import log_returns
from gmmn_qmc.finance._weights import as_positions
from gmmn_qmc.finance.history._changes import as_changes
from gmmn_qmc.finance.history._dates import as_table

DAYS = pd.bdate_range("2020-01-01", periods=300, name="Date")
STEPS = np.random.default_rng(0).normal(0, 0.015, (300, 2))
PRICES = pd.DataFrame(50 * np.exp(STEPS.cumsum(axis=0)), DAYS, ["a", "b"])


def with_cell(table, value):
    changed = table.astype(object if isinstance(value, str) else float)
    changed.iloc[7, 1] = value
    return changed


@pytest.mark.parametrize(
    "table",
    [
        PRICES[::-1],
        PRICES.sample(frac=1, random_state=0),
        PRICES.set_axis(DAYS.strftime("%Y-%m-%d"))[::-1],
        PRICES.set_axis(DAYS.strftime("%Y-%m-%d")).reset_index()[::-1],
        PRICES.set_axis(DAYS.date)[::-1],
        PRICES.to_period("D")[::-1],
        PRICES.tz_localize("Asia/Tokyo")[::-1],
        PRICES.astype("Float64"),
        PRICES.astype(object),
        PRICES.to_numpy(),
    ],
)
def test_every_form_of_table_gives_the_same_returns(table):
    assert_allclose(log_returns(table), STEPS[1:], atol=1e-14)


def test_a_return_spans_a_gap_in_every_column():
    with pytest.warns(gq.Notice, match=r"1 of 300 rows because of gaps in 'b' \(1 missing\)"):
        returns = log_returns(with_cell(PRICES, np.nan))
    assert_allclose(returns.loc[DAYS[8]], STEPS[7] + STEPS[8])


def test_a_late_listing_is_named_with_its_start():
    with pytest.warns(gq.Notice, match=r"'b' \(23 missing, starts 2020-02-03\)"):
        assert len(log_returns(PRICES.assign(b=PRICES.b[23:]))) == 276


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_cell(PRICES, 0), r"row 7 \(2020-01-10\), column 'b' is 0"),
        (with_cell(PRICES, -37.63), "column 'b' is -37.63"),
        (with_cell(PRICES, np.inf), "column 'b' is inf"),
        (with_cell(PRICES, "halted"), "column 'b' holds"),
        (PRICES - PRICES.median(), "must be positive"),
        (PRICES.pct_change(), "look like returns.*--returns"),
        (PRICES.assign(b=100 * PRICES.b.pct_change()), "look like returns.*column 'b'"),
        (PRICES / PRICES.shift(), r"1 \+ return"),
        (pd.concat([PRICES, PRICES[:1]]), "Duplicate date"),
        (PRICES.set_axis(["a", "a"], axis=1), "Two columns are named 'a'"),
        (PRICES.assign(b=np.nan), "'b' has no values"),
        (PRICES.assign(a=PRICES.a[:100], b=PRICES.b[100:]), "No row is complete"),
        (pd.concat({"Close": PRICES}, axis=1), "several levels"),
        (PRICES[:1], "at least 2"),
        (PRICES[[]], "one variable per column"),
        ("prices.csv", "read_table"),
    ],
)
def test_what_is_not_prices_is_refused(table, message):
    with pytest.raises(gq.InputError, match=message):
        log_returns(table)


@pytest.mark.parametrize(("unit", "factor"), [("fraction", 1), ("percent", 100)])
@pytest.mark.parametrize(("kind", "values"), [("log", STEPS), ("simple", np.expm1(STEPS))])
def test_four_forms_of_returns_agree_and_the_reading_is_stated(unit, factor, kind, values):
    with pytest.warns(gq.Notice, match=f"{kind} returns, with {factor / 100:g} meaning 1%"):
        found, read_as = as_changes(as_table(factor * values), kind, None)
    assert read_as.startswith(f"{kind} returns in {unit}")
    assert_allclose(found, STEPS, atol=1e-15)


def test_an_unclear_unit_is_asked_for_and_an_odd_one_is_questioned():
    with pytest.raises(gq.InputError, match="--unit percent or --unit fraction"):
        as_changes(as_table(10 * STEPS), "log", None)
    assert_allclose(as_changes(as_table(10 * STEPS), "log", "percent")[0], STEPS / 10)
    with pytest.warns(gq.Notice, match=r"moves by 0.01\d+% a row"):
        as_changes(as_table(STEPS), "log", "percent")
    with pytest.warns(gq.Notice) as notices:
        as_changes(as_table(STEPS * [100, 1]), "log", None)
    assert "Column '1' moves by only" in str(notices[0].message)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PRICES, "looks like prices"),
        (with_cell(pd.DataFrame(STEPS), -1.2), "row 7, column '1' is a loss of 100%"),
        (with_cell(pd.DataFrame(STEPS), -np.inf), "row 7, column '1' is infinite"),
    ],
)
def test_what_is_not_simple_returns_is_refused(table, message):
    with pytest.raises(gq.InputError, match=message):
        as_changes(table, "simple", "fraction")


@pytest.mark.parametrize(
    ("weights", "expected", "notice"),
    [
        ({"b": 40, "a": 60}, [0.6, 0.4], "sum to 100: that is taken to be the portfolio's value"),
        ({"a": 130, "b": -30}, [1.3, -0.3], "sum to 100"),
        ({"a": 0.3, "b": 0.3}, [0.3, 0.3], "other 40% .* cash"),
        ({"a": 1, "b": -1}, [1, -1], "sum to 0: they are taken as fractions"),
        (pd.Series({"a": -0.5, "b": -0.5}), [-0.5, -0.5], "taken as fractions"),
        ({"a": 1e6, "b": -1e6}, [0.5, -0.5], "in money.* gross exposure, 2,000,000"),
        ({"b": 1}, [1], "no weight: 'a'"),
    ],
)
def test_weights_are_read_aloud(weights, expected, notice):
    with pytest.warns(gq.Notice, match=notice):
        assert_allclose(as_positions(weights, ["a", "b"], None)[0], expected)


@pytest.mark.parametrize(
    ("weights", "total", "message"),
    [
        ({"a": 1, "c": 0}, None, "weight for 'c', but no such column. Use 'a', 'b'"),
        ({"a": 0, "b": 0}, None, "Every weight is zero"),
        ({"a": np.nan}, None, "finite number"),
        ([0.5, 0.5], None, "by name"),
        ({"a": 1}, 0, "must be positive"),
        (None, 100, "give the weights too"),
    ],
)
def test_bad_weights_are_refused(weights, total, message):
    with pytest.raises(gq.InputError, match=message):
        as_positions(weights, ["a", "b"], total)
