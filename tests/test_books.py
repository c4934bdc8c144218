"""Small books whose right risk is known, through `gmmn-qmc risk`."""

import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")
BOOKS = Path(__file__).parent / "fixtures" / "books"


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(BOOKS)

    def run(line, *more):
        return main(["risk", *line.split(), *map(str, more), "--seed", "0"]), *capsys.readouterr()

    return run


@pytest.fixture
def figures(run):
    return lambda *arguments: json.loads(run(*arguments, "--json")[1])


@pytest.mark.parametrize(
    ("line", "var", "note"),
    [
        ("plain.csv --shares side.csv --total 200000", 1133, "'Side'"),
        ("plain.csv --shares multiplier.csv --total 200000", 1133, "'Multiplier'"),
        ("plain.csv --shares two_dates.csv", 3726, "latest date, 2024-11-01"),
        ("plain.csv --weights broker.csv", 2236, "Read as cash"),
        ("plain.csv --weights AAA=0.6,BBB=0.3 --total 100000", 0.02236, "AAA=60000,BBB=30000"),
        ("two_currencies.csv --weights currency.csv --base USD --rates USDJPY=150", 4603, "never"),
    ],
)
def test_holdings_give_the_risk_in_money(figures, line, var, note):
    found = figures(line)
    assert_allclose(found["amounts"]["var"], var, rtol=0.01)  # trainings differ by a third of that
    assert note in " ".join(found["notes"])


# The series move by 1% a day. From 1,000 rows a figure has a standard error of about 5%.
@pytest.mark.parametrize(
    ("line", "figure", "truth", "note"),
    [
        ("halt.csv", "es", 0.024, "suspended for 120 rows"),
        ("ipo.csv", "var", 0.0205, "'NEW' has 79 returns"),
        ("coin_filled.csv --weights AAA=1,COIN=0", "var", 0.0211, "weekend rows"),
    ],
)
def test_ragged_prices_keep_their_history(figures, line, figure, truth, note):
    found = figures(line)
    assert_allclose(found[figure], truth, rtol=0.1)
    assert note in " ".join(found["notes"]) and found["rows"] >= 996


def test_a_delisted_series_is_named_if_held_and_changes_nothing_if_not(figures):
    idle, absent = (figures(f"delisted.csv --weights AAA=0.5,BBB=0.5{c}") for c in (",CCC=0", ""))
    assert idle["es"] == absent["es"] and idle["contributions"]["CCC"] == 0
    assert not idle["cautions"]
    for held in (figures("delisted.csv"), figures("delisted.csv --weights CCC=1")):
        assert "'CCC' has had no price since 2023-11-17" in held["cautions"][0]
        assert held["last_date"] == idle["last_date"] == "2024-11-01"


def test_an_empty_row_that_repeats_a_date_is_no_row(figures):
    assert (
        figures("last_twice.csv --weights AAA=1")["es"]
        == figures("plain.csv --weights AAA=1")["es"]
    )


def test_a_lag_is_named_and_adds_to_the_risk_of_ten_days(figures):
    found = figures("async.csv --horizon 10")
    assert "'EAST' follows 'WEST' with a lag" in found["notes"][0]
    assert_allclose(found["var"], 0.069, rtol=0.15)  # 0.048 without it; the drift adds 4% of error


@pytest.mark.parametrize("option", ["--weights currency.csv", "--shares USCO=1,JPCO=1", ""])
def test_several_currencies_are_refused(run, option):
    status, out, err = run(f"two_currencies.csv {option}")
    assert (status, out) == (2, "") and all(x in err for x in ("'JPCO", "--base", "--rates"))


def test_a_hedged_book_has_exposures_and_no_cash(run, figures, tmp_path):
    line, page = "plain.csv --shares AAA=1000,BBB=-1000", tmp_path / "risk.html"
    out, money = run(line, "--report", page)[1], figures(line)["amounts"]
    assert_allclose(money["var"], 1133, rtol=0.01)
    assert (money["gross_exposure"], money["net_exposure"]) == (200_000, 0)
    for text in (" ".join(out.split()), html.unescape(page.read_text("utf-8"))):
        assert "gross exposure is 200,000, and the net exposure 0" in text
        assert "cash" not in text.partition("base64")[0] and "portfolio worth" not in text


def test_both_usual_levels_stand_beside_the_one_asked_for(run, figures):
    line = "plain.csv --weights AAA=1 --level"
    found, out = figures(line, 0.95), run(line, 0.95)[1]
    assert list(found["levels"]) == ["0.95", "0.975", "0.99"]
    for level, each in found["levels"].items():
        alone = figures(line, level)
        assert_allclose([each["var"], each["es"]], [alone["var"], alone["es"]], rtol=1e-12)
        assert f"Expected shortfall, {100 * float(level):g}%" in out


def test_a_possible_split_is_mentioned_only_if_it_matters():
    prices = gq.finance.example_prices().dropna()[["SP500", "WTI"]]

    def cautions(row):
        halved = prices.assign(WTI=prices["WTI"] * np.where(np.arange(len(prices)) < row, 1, 0.5))
        return gq.finance.portfolio_risk(halved, n=2**13, rng=0, progress=False).cautions

    assert not cautions(1800) and "split" in cautions(len(prices) - 6)[0]


def test_a_mean_that_drifts_is_not_blamed_on_the_persistence(tmp_path):
    rng = np.random.default_rng(0)
    returns = pd.Series(rng.normal(0, 0.001, 1000).cumsum() + rng.normal(0, 0.001, 1000))
    with pytest.warns(gq.Notice, match="its mean has no long-run level"):
        risk = gq.finance.portfolio_risk(
            returns, returns="log", unit="fraction", dependence="static", n=1024, rng=0
        )
    risk.to_html(tmp_path / "risk.html")
    assert "mean not stationary" in (tmp_path / "risk.html").read_text("utf-8")


def test_yields_under_maturities_are_no_prices(run, tmp_path):
    curve = 4 + pd.read_csv(BOOKS / "plain.csv", index_col=0)[["AAA", "BBB", "AAA"]] / 100
    curve.set_axis([0, 90, 180], axis=1).to_csv(tmp_path / "curve.csv")
    status, _, err = run("", tmp_path / "curve.csv")
    assert status == 2 and "yields by maturity" in err and "--differences" in err
    assert run("--differences --weights 90=-1000", tmp_path / "curve.csv")[0] == 0


@pytest.mark.parametrize("name", ["Contents", "Sheet1"])
def test_a_sheet_of_contents_is_skipped(tmp_path, name):
    prices = gq.read_table(BOOKS / "plain.csv")
    contents = pd.DataFrame(
        {"No.": [1, 2, 3], "Sheet": ["Closes", "Volumes", "Sources"], "Rows": 1000}
    )
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
        contents.to_excel(writer, sheet_name=name, index=False)
        prices.to_excel(writer, sheet_name="Closes")
    with pytest.warns(gq.Notice, match=f"Skipped the sheet '{name}'"):
        assert_allclose(gq.read_table(path, prices=True), prices)
