"""A forecast in a file: as a source of scenarios, and rolled forward."""

import json
import warnings
import zipfile
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.cli import main
from gmmn_qmc.finance import portfolio_risk
from gmmn_qmc.finance.dynamics import _forecaster

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

FIXTURES = Path(__file__).parent / "fixtures"
PRICES = gq.finance.example_prices().loc["2014":"2018-03-29"]
THEN, WEIGHTS = PRICES[:"2018-01-26"], {"SP500": 6e5, "NASDAQ": 3e5, "WTI": 1e5}
risk_of = partial(
    portfolio_risk, recipe=gq.TailRecipe(steps=40), n=2**12, replicates=2, rng=0, progress=False
)


def book(name):
    return pd.read_csv(FIXTURES / "books" / f"{name}.csv", index_col=0, parse_dates=True)


YEN = {"base": "USD", "rates": {"USDJPY": book("plain")["AAA"]}}
KINDS = {
    "refits": (THEN, {"refits": 2}, {}),
    "one series": (THEN["WTI"], {"refits": 2, "horizon": 3}, {}),
    "static": (THEN, {"dependence": "static", "horizon": 2}, {}),
    "levels": (THEN, {"differences": True}, {}),
    "a time zone": (THEN.tz_localize("Asia/Tokyo"), {}, {}),
    "returns": (100 * THEN.pct_change(fill_method=None), {}, {"returns": "simple"}),
    "lags": (book("async"), {"horizon": 5}, {}),
    "a listing": (book("ipo"), {}, {}),
    "a delisting": (book("delisted"), {}, {}),
    "a currency": (book("halt"), {"currencies": {"BBB": "JPY"}}, YEN),
}


@pytest.mark.parametrize(("table", "fitting", "reading"), KINDS.values(), ids=KINDS)
def test_a_forecast_opens_whole_and_rolls_over_no_days_to_itself(tmp_path, table, fitting, reading):
    risk = risk_of(table, **fitting, **reading)
    risk.scenarios.save(path := tmp_path / "f.gmmn")
    opened = gq.load(path)
    assert repr(opened) == repr(risk.scenarios) and len(opened.refits) == fitting.get("refits", 0)
    for found, saved in zip(
        (opened, *opened.refits), (risk.scenarios, *risk.scenarios.refits), strict=True
    ):
        assert_allclose(found.sample(64, rng=1), saved.sample(64, rng=1), rtol=1e-9, atol=1e-14)
    again = risk_of(table, model=path, **reading)
    assert_allclose(again.levels[["var", "es"]], risk.levels[["var", "es"]], rtol=1e-9)
    assert again.es_model_stderr == pytest.approx(risk.es_model_stderr)
    again.to_html(tmp_path / "again.html")
    assert {Path(name).suffix for name in zipfile.ZipFile(path).namelist()} == {".json", ".npy"}


@pytest.fixture(scope="module")
def stored():
    return risk_of(THEN, weights=WEIGHTS).scenarios


def test_rolling_forward_fits_nothing_and_is_the_backtests_forecast(stored, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_forecaster, "fit_arma_garch", None)
        with pytest.warns(gq.Notice, match="up to 2018-01-26, so it is 9 rows old"):
            rolled = risk_of(PRICES[:"2018-02-08"], weights=WEIGHTS, model=stored, n=2**14)
    options = {"recipe": gq.TailRecipe(steps=40), "rng": 0, "progress": False}
    daily = gq.finance.backtest(PRICES, WEIGHTS, start="2018-01-29", **options).forecasts
    assert_allclose(
        [rolled.var, rolled.es], daily.loc["2018-02-09", ["var_99", "es_99"]], rtol=0.02
    )
    assert rolled.es > 3 * daily["es_99"].iloc[0]
    assert "Fitted on 2018-01-26, 9 days ago" in repr(rolled) and rolled.to_dict()["fit_age"] == 9


def test_any_table_that_holds_the_new_days_gives_the_same(stored, tmp_path):
    roll = partial(risk_of, weights=WEIGHTS)
    roll(PRICES[:"2018-02-08"], model=stored).scenarios.save(between := tmp_path / "f.gmmn")
    found = [
        roll(PRICES, model=stored),
        roll(PRICES["2018-01-29":], model=stored),
        roll(0.98 * PRICES["2018":].iloc[::-1, ::-1].assign(gold=1.0), model=stored),
        roll(PRICES["2018-02-09":], model=between),
    ]
    assert_allclose([risk.es for risk in found], found[0].es, rtol=1e-9)
    assert {risk.to_dict()["fitted_date"] for risk in found} == {"2018-01-26"}


def test_an_old_fit_gets_a_caution():
    old = risk_of(PRICES["SP500"][:"2015"]).scenarios
    assert "fit anew" in risk_of(PRICES["SP500"], model=old).cautions[0]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PRICES.drop(columns="WTI"), {}, "needs the series 'WTI'"),
        (PRICES.assign(gold=PRICES["WTI"]), {}, "has no series 'gold'"),
        (PRICES.set_axis(["NASDAQ", "SP500", "WTI"], axis=1), {}, "differ from those"),
        (PRICES[::5], {}, "same frequency"),
        (PRICES[:"2017"], {}, "has seen those up to 2018-01-26"),
        (PRICES["2018-03":], {}, "days between"),
        (PRICES.reset_index(drop=True), {}, "by date"),
        (PRICES, {"dependence": "static"}, "another kind of dependence"),
        (PRICES, {"refits": 3}, "another number of refits"),
        (PRICES, {"differences": True}, "another kind of table"),
    ],
)
def test_what_does_not_match_is_refused(stored, table, options, message):
    with pytest.raises(gq.InputError, match=message):
        risk_of(table, model=stored, **options)


def test_a_fit_for_one_day_is_not_stretched_over_a_lag():
    with pytest.raises(gq.InputError, match="Fit anew with this horizon"):
        risk_of(book("async"), model=risk_of(book("async")).scenarios, horizon=10)


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with warnings.catch_warnings(action="always", category=gq.Notice):
            return main(line.split()), *capsys.readouterr()

    return run


def test_the_commands_take_a_forecast_as_their_source(run, tmp_path):
    THEN.to_csv("then.csv")
    PRICES.to_csv("now.csv")
    risk = json.loads(run("risk then.csv --save f.gmmn --seed 0 --json")[1])
    assert "simple returns of 'SP500'" in run("sample f.gmmn -n 64 -o rows.csv")[2]
    assert run("reduce f.gmmn -n 128 -o set.csv -q")[0] == 0
    rows = pd.read_csv("set.csv")
    found = gq.expected_shortfall(-rows[list(THEN)].mean(axis=1), probabilities=rows["probability"])
    assert_allclose(found, risk["es"], rtol=0.02)
    while not (step := json.loads(run("value f.gmmn --folder v --budget 128 --seed 0 --json")[1]))[
        "finished"
    ]:
        rows = pd.read_csv(step["file"])
        rows.assign(loss=-rows[list(THEN)].mean(axis=1)).to_csv(step["file"], index=False)
    assert_allclose(step["es"], risk["es"], rtol=0.01)
    rolled = json.loads(run("risk now.csv --model f.gmmn --weights WTI=1 --seed 0 --json")[1])
    assert (rolled["last_date"], rolled["fitted_date"]) == ("2018-03-29", "2018-01-26")
    for line in ("--model f.gmmn --save f.gmmn", "--save now.csv", "--save r --report r"):
        assert "would replace" in run(f"risk now.csv {line}")[2]


def test_the_network_alone_says_what_it_is(run):
    risk_of(THEN).model.save("network.gmmn")
    THEN.to_csv("then.csv")
    with pytest.warns(gq.Notice, match="standardized residuals"):
        assert "not returns" in repr(gq.load("network.gmmn"))
    for line in ("sample network.gmmn -n 8", "value network.gmmn --folder v"):
        assert "standardized residuals" in run(line)[2]
    status, _, err = run("risk then.csv --model network.gmmn")
    assert status == 2 and "risk --save" in err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ('"horizon": 1', '"horizon": 0', "horizon"),
        ('"whitening"', '"whiting"', "damaged"),
        ('"loadings": {', '"loadings": 1, "x": {', "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(stored, tmp_path, old, new, message):
    stored.save(tmp_path / "good.gmmn")
    with (
        zipfile.ZipFile(tmp_path / "good.gmmn") as good,
        zipfile.ZipFile(tmp_path / "bad.gmmn", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(old.encode(), new.encode()))
    with pytest.raises(gq.InputError, match=message):
        gq.load(tmp_path / "bad.gmmn")


@pytest.mark.parametrize(
    ("name", "table", "options"),
    [("book", book("async"), YEN), ("single", book("plain")["AAA"], {})],
)
def test_format_1_opens_as_it_was_saved_and_rolls_forward(name, table, options):
    """Never regenerate these files: they stand for what users have stored."""
    forecast = gq.load(FIXTURES / "format1_forecasts" / f"{name}.gmmn")
    rows = pd.concat([each.sample(8, rng=0) for each in (forecast, *forecast.refits)])
    saved = pd.read_csv(FIXTURES / "format1_forecasts" / f"{name}.csv")
    assert_allclose(rows, saved, atol=1e-4 * saved.std().max())
    rolled = risk_of(table, model=forecast, **options)
    assert rolled.to_dict()["fit_age"] == 20 and rolled.es_model_stderr > 0
