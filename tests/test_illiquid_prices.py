"""Made-up files of prices that are not liquid, through `gmmn-qmc risk` to text, JSON and report."""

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

FOLDER = Path(__file__).parent / "fixtures" / "untidy"
CLEAN_VAR, CLEAN_ES = 0.0279, 0.0345  # by the paper's model


def prices(name):
    return pd.read_csv(FOLDER / f"{name}.csv.gz", index_col=0)


def risk_of(table, **options):
    return gq.finance.portfolio_risk(table, n=2**13, replicates=2, rng=0, progress=False, **options)


@pytest.fixture
def run(capsys):
    def run(name, *options):
        file = FOLDER / f"{name}.csv.gz"
        return main(["risk", *map(str, [file, "--seed", 0, *options])]), *capsys.readouterr()

    return run


@pytest.fixture
def figures(run):
    return lambda *arguments: json.loads(run(*arguments, "--json")[1])


# A 99% figure from 1,500 rows has a standard error of about 7%, and ignores today's volatility.
@pytest.mark.parametrize(
    ("name", "figure", "historical", "tolerance", "note"),
    [
        ("penny_stock", "var", 0.0284, 0.14, "'A', where up to 62% of the returns are zero"),
        ("pegged", "es", 0.0238, 0.14, "'PEG'"),
        ("stablecoins", "var", 0.0019, 0.14, "pegged price"),
    ],
)
def test_a_quiet_price_is_forecast_near_historical_simulation(
    figures, name, figure, historical, tolerance, note
):
    found = figures(name)
    assert_allclose(found[figure], historical, rtol=tolerance)
    assert note in found["notes"][0] and not found["cautions"]


def test_over_ten_days_coins_get_a_notice_whose_remedy_works(figures):
    moving = figures("stablecoins", "--horizon", 10)
    static = figures("stablecoins", "--horizon", 10, "--dependence", "static")
    assert "--dependence static" in "".join(moving["notes"])
    assert "undone" not in "".join(static["notes"]) and static["var"] < 0.0019 < moving["var"]


def test_a_coin_that_bounces_leaves_the_risk_of_one_stock_alone():
    table = prices("clean")[["A"]]
    mixed = table.assign(coin=prices("stablecoins")["X"].to_numpy()[: len(table)])
    risk, alone = risk_of(mixed, weights={"A": 1, "coin": 1}, total=1), risk_of(table)
    assert_allclose([risk.var, risk.es], [alone.var, alone.es], rtol=0.03)


@pytest.mark.parametrize("steps", [1, 40])
def test_a_peg_that_moves_in_rare_steps_leaves_the_other_risks_alone(steps):
    table, rng = prices("clean"), np.random.default_rng(0)
    moves = np.zeros(len(table))
    moves[rng.choice(len(table), steps, replace=False)] = rng.choice([-1e-4, 1e-4], steps)
    weights = {"A": 0.5, "B": 0.5, "PEG": 0.5}
    risk = risk_of(table.assign(PEG=3.75 + moves.cumsum()), weights=weights, total=1)
    assert_allclose([risk.var, risk.es], [CLEAN_VAR, CLEAN_ES], rtol=0.07)


def test_a_frozen_price_has_the_risk_that_it_would_have_shown(figures):
    found, quoted = figures("frozen"), risk_of(prices("clean"))
    assert "'A' has not moved" in found["cautions"][0] and "2021-07-12" in found["cautions"][0]
    assert_allclose(found["standalone_es"]["A"], quoted.positions.standalone_es["A"], rtol=0.14)


def test_a_split_shows_both_readings_until_one_is_chosen(figures):
    (caution,) = figures("split")["cautions"]
    adjusted = figures("split", "--splits", "adjust")
    assert "'A' is divided by 1.95 on 2021-09-28" in caution and not adjusted["cautions"]
    assert f"adjusted, a value at risk of {100 * adjusted['var']:.3g}%" in caution
    assert_allclose([adjusted["var"], adjusted["es"]], [CLEAN_VAR, CLEAN_ES], rtol=0.05)


def test_a_price_in_cents_is_an_error_that_names_the_cell(run):
    status, out, err = run("one_price_in_cents")
    assert (status, out) == (2, "") and "'A' is multiplied by 100.58 on 2021-09-21" in err


def test_a_change_of_spacing_is_named_and_the_figure_is_a_days(figures):
    found = figures("weekly_then_daily")
    assert "from weekly to daily" in found["cautions"][0] and found["horizon"] == "day"


def test_the_last_net_reaches_text_json_and_report(tmp_path):
    table = prices("clean")
    table.iloc[-10:, 1] *= 1.2 ** np.arange(1, 11)
    risk = risk_of(table)
    risk.to_html(tmp_path / "risk.html")
    page = html.unescape((tmp_path / "risk.html").read_text(encoding="utf-8"))
    (caution,) = risk.to_dict()["cautions"]
    assert "far above historical simulation" in caution and "mostly from 'B'" in caution
    for form in (repr(risk), page):
        assert caution in " ".join(form.split()).partition("Value at risk")[0]
