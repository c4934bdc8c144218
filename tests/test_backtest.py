"""The backtest: its tests against other software, its honesty about time, and what it hands on."""

import json
import shlex
from concurrent.futures import ThreadPoolExecutor

import multiarch
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.cli import main
from gmmn_qmc.core._checks import draw_seeds
from gmmn_qmc.finance import backtest, example_prices, log_returns
from gmmn_qmc.finance.backtesting._coverage import binomial_test, independence_test, kupiec_test
from gmmn_qmc.finance.backtesting._scores import z2, z2_under_null
from gmmn_qmc.finance.backtesting._table import judge
from gmmn_qmc.finance.backtesting._verdict import failures, verdict
from gmmn_qmc.finance.dynamics._forecaster import fit_forecaster
from gmmn_qmc.finance.forecasting._measures import measure
from gmmn_qmc.finance.forecasting._scenarios import Scenarios

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

WEIGHTS = {"SP500": 0.9, "NASDAQ": -0.4, "WTI": 0.5}
QUICK = {"start": "2017-06-01", "refit_every": 200, "rng": 0, "progress": False}
NORMAL = np.array([1.95996, 2.33780, 2.32635, 2.66521])


def run(table, **options):
    return backtest(table, WEIGHTS, **QUICK | {"recipe": None} | options)


@pytest.fixture(scope="module")
def prices():
    return example_prices().dropna().loc["2015":]


@pytest.fixture(scope="module")
def result(prices):
    return run(prices)


@pytest.mark.parametrize("columns", [["SP500"], list(WEIGHTS)])
def test_a_day_of_the_backtest_is_what_risk_reports(prices, columns):
    forecaster = fit_forecaster((returns := log_returns(prices[columns]))[:-1], rng=0)
    weights, seed = pd.Series(WEIGHTS)[columns], 7
    risk = measure(Scenarios(forecaster, 1), weights, 0.99, n=1024, replicates=2, seed=seed)
    days = [
        forecaster.daily_risk(returns, 1, weights.to_numpy()[None], [0.99], n=1024, rng=replicate)
        for replicate in draw_seeds(draw_seeds(seed, 2)[1], 2)
    ]
    assert_allclose(np.mean(days, axis=0).ravel(), [risk["var"], risk["es"]], rtol=1e-10)


@pytest.mark.parametrize("memory", [1, 3, 10])
def test_kupiec_and_christoffersen_agree_with_multiarch(memory):
    losses = np.convolve(np.random.default_rng(memory).normal(size=1500), np.ones(memory), "valid")
    var = np.full(len(losses), 2 * np.sqrt(memory))
    theirs = multiarch.var_backtest(-losses, var, 0.025)
    assert_allclose(kupiec_test(losses > var, 0.975), theirs["kupiec_pvalue"])
    assert_allclose(independence_test(losses > var), theirs["independence_pvalue"])


@pytest.mark.parametrize("count", [0, 1, 250])
def test_extreme_counts_have_p_values(count):
    hits = np.arange(250) < count
    chances = stats.binom.pmf(np.arange(251), 250, 0.01)
    assert_allclose(binomial_test(hits, 0.99), chances[chances <= chances[count]].sum(), atol=1e-12)
    assert 0 <= independence_test(hits) <= 1 and 0 <= kupiec_test(hits, 0.99) <= 1


@pytest.mark.parametrize("df", [3, 6, 100])
def test_z2_has_its_nominal_size(df):
    law, rng = stats.t(df), np.random.default_rng(df)
    var = law.ppf(0.975)
    es = law.expect(lb=var, conditional=True)
    found = [z2(losses, var, es, 0.975) for losses in rng.standard_t(df, (2000, 1000))]
    threshold = np.quantile(z2_under_null(1000, var / es, 0.975, rng), 0.05)
    assert abs(np.mean(found < threshold) - 0.05) < 3 * np.sqrt(0.05 * 0.95 * (1 / 2000 + 1e-4))


def test_a_right_model_fails_about_one_time_in_six():
    rng, right = np.random.default_rng(0), {"model": np.tile(NORMAL, (2000, 1))}
    failed = [bool(failures(judge(rng.normal(size=2000), right, 0).iloc[0])) for _ in range(150)]
    assert abs(np.mean(failed) - 1 / 6) < 3 * np.sqrt(1 / 6 * 5 / 6 / 150)


def test_the_verdict_says_on_which_side_a_model_errs():
    losses, right = np.random.default_rng(1).normal(size=3000), np.tile(NORMAL, (3000, 1))
    said = verdict(judge(losses, {"model": 1.3 * right, "the truth": right}, 0), 3000)
    assert "too high" in said[0] and "too low" not in said[0] and "loses to the truth" in said[2]
    said = verdict(judge(losses, {"model": right, "a guess": 0.7 * right}, 0), 3000)
    assert "held" in said[0] and "beats a guess" in said[2]


def test_a_shortfall_that_is_no_loss_has_no_score():
    losses, right = np.random.default_rng(1).normal(-5, 1, 300), np.tile(NORMAL - 5, (300, 1))
    tests = judge(losses, {"model": right, "rival": right + 0.1}, 0)
    assert tests.fz0.isna().all() and "cannot be compared" in verdict(tests, 300)[2]


def test_the_losses_are_the_portfolios(prices, result):
    losses = -(prices.pct_change() @ pd.Series(WEIGHTS)).loc["2017-06-01":]
    assert list(result.forecasts.index) == list(losses.index)
    assert list(result.refit_dates) == list(losses.index[::200])
    assert_allclose(result.forecasts.loss, losses, atol=1e-14)
    for method, daily in ({"model": result.forecasts} | result.rivals).items():
        assert daily.eval("0 < var_975 < var_99 < es_99 and var_975 < es_975 < es_99").all()
        assert result.tests.exceedances_975[method] == (daily.loss > daily.var_975).sum()


@pytest.mark.parametrize(
    ("day", "options"),
    [
        (0, {}),
        (199, {"dependence": "static"}),
        (200, {"recipe": gq.TailRecipe(steps=10)}),
    ],
)
def test_changing_the_future_changes_no_earlier_forecast(prices, day, options):
    real = run(prices, **options)
    changed, since = prices.copy(), real.forecasts.index[day]
    noise = np.random.default_rng(0).normal(0, 0.04, changed[since:].shape)
    changed.loc[since:] *= np.exp(noise.cumsum(axis=0))
    changed.loc[since:, "WTI"] = prices.WTI.shift()[since]  # and one price freezes
    other = run(changed, **options)
    pairs = zip(*([r.forecasts, *r.rivals.values()] for r in (real, other)), strict=True)
    for first, second in pairs:
        first, second = first.drop(columns="loss"), second.drop(columns="loss")
        assert first[:since].equals(second[:since]) and not first.equals(second)


@pytest.mark.parametrize(("weights", "tolerance"), [({"WTI": 1}, 0.01), (WEIGHTS, 0.03)])
def test_the_first_forecast_is_that_of_portfolio_risk(prices, weights, tolerance):
    daily = backtest(prices[:"2017-07"], weights, **QUICK).forecasts
    risk = gq.finance.portfolio_risk(
        prices[:"2017-05-31"], weights=weights, n=2**14, rng=1, progress=False
    )
    # The seeds differ, and two networks differ by about 1%.
    assert_allclose(daily[["var_99", "es_99"]].iloc[0], [risk.var, risk.es], rtol=tolerance)


def test_an_executor_changes_no_figure(prices, result):
    with ThreadPoolExecutor(2) as pool:
        again = run(prices, executor=pool)
    assert again.forecasts.equals(result.forecasts) and again.tests.equals(result.tests)


def test_a_table_without_dates_starts_at_a_row(prices, result):
    row = prices.index.get_loc("2017-06-01")
    found = run(prices.reset_index(drop=True), start=row)
    assert_allclose(found.forecasts, result.forecasts)
    assert f"rows {row} to" in repr(found)


def test_differences_are_tested_in_the_unit_of_the_weights(prices):
    levels = prices - prices.mean()
    found = backtest(levels, {"SP500": 2, "WTI": -300}, differences=True, recipe=None, **QUICK)
    changes = levels.diff().loc["2017-06-01":]
    assert_allclose(found.forecasts.loss, 300 * changes.WTI - 2 * changes.SP500)
    assert found.tests.binomial_p_975["model"] > 0.001


def test_a_suspected_split_is_a_caution_in_every_form(prices, tmp_path):
    split = prices.assign(SP500=prices.SP500.where(prices.index < "2018", prices.SP500 / 2))
    found = run(split.rename(columns=str))
    found.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for form in (repr(found), json.dumps(found.to_dict()), page, found._repr_html_()):
        assert "divided by 1.98 on 2018-01-02" in " ".join(form.split())
    assert page.count("<img") == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2015-03-01"}, "Choose a start from 2015-12-31 to 2018-11"),
        ({"start": "2019-01-01"}, "0 to forecast"),
        ({"start": "01/02/2017"}, "as in 2011-01-03"),
        ({"refit_every": 0}, "refit_every must be at least 1"),
        ({"dependence": "dcc"}, "'moving' or 'static'"),
        ({"splits": "yes"}, "'adjust' or 'keep'"),
        ({"executor": 4}, "concurrent.futures"),
    ],
)
def test_bad_options_are_refused(prices, options, message):
    with pytest.raises(gq.InputError, match=message):
        run(prices, **options)


def test_a_short_history_is_refused(prices):
    with pytest.raises(gq.InputError, match="only 199 returns"):
        run(prices[:200], start=None)


@pytest.fixture
def command(capsys, prices, tmp_path, monkeypatch):
    """`gmmn-qmc backtest` in a folder with a file of prices and one of returns."""
    monkeypatch.chdir(tmp_path)
    prices.rename(columns={"WTI": "<oil>"}).to_csv("my prices.csv")
    (100 * prices.pct_change().dropna()).to_csv("returns.csv")
    return lambda line: (main(["backtest", *shlex.split(line)]), *capsys.readouterr())


def test_the_command_gives_the_functions_figures_and_says_how_to_repeat_them(command, prices):
    status, out, _ = command("'my prices.csv' --weights '<oil>=-0.5' --start 2018 --json")
    found = json.loads(out)
    ours = backtest(prices, {"WTI": -0.5}, start="2018", rng=found["seed"], progress=False)
    assert status == 0 and found["verdict"] == ours.verdict and "sum to -0.5" in found["notes"][0]
    assert_allclose(found["forecasts"]["es_975"], ours.forecasts.es_975, rtol=1e-6)
    again = json.loads(command(found["command"].removeprefix("gmmn-qmc backtest"))[1])
    assert again == found


def test_the_command_prints_a_verdict_and_writes_a_report(command, tmp_path):
    line = "returns.csv --returns --columns WTI --refit-every 300 --seed 3 --report 'a&b.html'"
    status, out, err = command(line)
    page = (tmp_path / "a&b.html").read_text(encoding="utf-8")
    assert status == 0 and "simple returns in percent" in out and "Wrote a&b.html" in err
    assert "fitted 2 times" in " ".join(out.split()) and "By its score" in out.split("\n\n")[-1]
    assert "--seed 3 --report &#39;a&amp;b.html&#39;" in page and "1 meaning 1%" in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'my prices.csv' --start 2030", "Choose a start"),
        ("'my prices.csv' --weights GOLD=1", "no column 'GOLD'"),
        ("'my prices.csv' --report 'my prices.csv'", "would replace"),
        ("returns.csv", "--returns"),
        ("returns.csv --returns --differences", "Pass one of them"),
    ],
)
def test_the_command_explains_a_mistake(command, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "") and message in err


def test_the_traffic_light_is_labelled_with_its_own_window(prices, tmp_path):
    short = run(prices, start=prices.dropna().index[-100])
    short.to_html(tmp_path / "page.html")
    page = " ".join((tmp_path / "page.html").read_text("utf-8").split())
    assert len(short.forecasts) == 100 and "light, last 100" in str(short)
    assert "last 250" not in str(short) and "worst" not in str(short)
    assert "amber from 3 exceedances at 99% in 100 days, and red from 6" in page


@pytest.mark.parametrize("function", [gq.finance.backtest, gq.finance.portfolio_risk])
def test_too_many_series_are_refused_before_their_prices_are_looked_at(function):
    with pytest.raises(gq.InputError, match=r"1,001 series.*at most 1,000"):
        function(pd.DataFrame(np.ones((3, 1001))))
