"""`portfolio_risk` and `gmmn-qmc risk`, from prices to figures, JSON and the report."""

import base64
import json
import re
import shlex
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.cli import main
from gmmn_qmc.finance import portfolio_risk
from gmmn_qmc.finance.dynamics._forecaster import fit_forecaster
from gmmn_qmc.finance.forecasting import _fitting, _portfolio
from gmmn_qmc.finance.forecasting._refits import refit_filters
from gmmn_qmc.finance.volatility._likelihood import moments, simulate

pytestmark = pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")

TRUTH = np.array([3e-4, 0, 0, 8e-6, 0.08, 0.9, 6])
NAMES = ["<script>alert(1)</script>", "=SUM(A1)", "日経 $_$"]
WEIGHTS = dict(zip(NAMES, [0.9, 0.5, -0.4], strict=True))
COPULA, INNOVATION = gq.copulas.StudentT(0.6, df=5, dim=3), gq.finance.standardized_t(6)


@pytest.fixture(scope="module")
def steps():
    """Log returns from a known model."""
    z = COPULA.sample(6000, points="pseudo", margins=INNOVATION, rng=0)
    columns = [simulate(TRUTH, 4e-4, np.array(column)) for column in z.T]
    days = pd.bdate_range(end="2024-06-28", periods=len(z), name="Date")
    return pd.DataFrame(np.column_stack(columns), days, NAMES)


@pytest.fixture(scope="module")
def prices(steps):
    return 100 * np.exp(steps.cumsum())


@pytest.fixture(scope="module")
def risk(prices):
    recipe = gq.TailRecipe(steps=100)
    return portfolio_risk(
        prices, weights=WEIGHTS, level=0.975, refits=4, recipe=recipe, rng=0, progress=False
    )


def test_finds_the_risk_of_a_known_model(steps, risk):
    paths = [moments(TRUTH, 4e-4, np.array(steps[name])) for name in NAMES]
    mean, variance = np.array(paths)[:, :, -1].T
    z = COPULA.sample(2**18, margins=INNOVATION, rng=1)
    losses = -np.expm1(mean + np.sqrt(variance) * z) * list(WEIGHTS.values())
    # Estimated from 6,000 rows, each figure has a standard error of about 3%.
    assert_allclose(risk.var, gq.value_at_risk(losses.sum(axis=1), level=0.975), rtol=0.09)
    assert_allclose(risk.es, gq.expected_shortfall(losses.sum(axis=1), level=0.975), rtol=0.09)
    shares = gq.euler_contributions(losses, level=0.975)
    assert_allclose(risk.contributions[NAMES], shares, atol=0.09 * risk.es)


def test_the_parts_add_up_and_the_errors_are_in_order(risk):
    assert_allclose(risk.contributions.sum(), risk.es)
    assert (risk.contributions < risk.positions.standalone_es).all()
    assert risk.es_stderr < risk.es_model_stderr / 5 and risk.variance_reduction_factor > 2
    assert 0.005 < risk.es_model_stderr / risk.es < 0.1
    assert risk.es_interval[0] < risk.es - risk.es_model_stderr < risk.es < risk.es_interval[1]


def test_the_bootstrap_finds_the_error_of_a_volatility_forecast():
    rng, errors, spreads = np.random.default_rng(0), [], []
    for _ in range(24):
        series = simulate(TRUTH, 4e-4, INNOVATION.rvs(1000, random_state=rng))
        fitted = fit_forecaster(pd.DataFrame(series), dependence="static", recipe=None)
        garch = fitted.garch
        truth = np.sqrt(moments(TRUTH, 4e-4, series)[1][-1])
        errors.append(
            np.log(garch.forecast.volatility.iloc[0] * garch.residuals.std().iloc[0] / truth)
        )
        refits = (refit_filters(fitted, seed) for seed in rng.integers(2**32, size=2))
        first, second = (refit.tomorrow.volatility[0] * slope[1, 0] for refit, slope in refits)
        spreads.append(np.log(first / second) / np.sqrt(2))
    # The residuals' own scale, with variance (kurtosis - 1) / 4n, is left to the margins.
    found = np.sqrt(np.mean(np.square(spreads)) + 5 / 4000)
    assert 1 / 1.6 < found / np.sqrt(np.mean(np.square(errors))) < 1.6  # 2.3 standard errors
    assert np.mean(np.square(spreads)) > 0.02**2


def test_positions_are_revalued_in_full():
    """At a volatility of 10%, a long and a short position differ as the lognormal says."""
    z = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(8000) + 0.5) / 8000))
    run = partial(portfolio_risk, 0.1 * z, returns="log", unit="fraction", n=2**14, rng=0)
    long, short = run(weights={0: 1}), run(weights={0: -1})
    mean, volatility = long.garch.forecast.iloc[0]
    assert_allclose(long.var, -np.expm1(mean - 2.3263 * volatility), rtol=0.015)
    assert_allclose(short.var, np.expm1(mean + 2.3263 * volatility), rtol=0.015)
    assert short.var > 1.15 * long.var


def test_a_wild_short_position_has_a_stable_shortfall():
    wild = 0.08 * np.random.default_rng(0).standard_t(2.5, 1500)
    risk = portfolio_risk(wild, returns="log", unit="fraction", weights={0: -1}, rng=0)
    assert risk.es < 9 and risk.es_stderr < 0.002 * risk.es


def test_the_report_is_self_contained_and_names_stay_text(risk, tmp_path):
    risk.to_html(tmp_path / "risk.html")
    page = (tmp_path / "risk.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "日経 $_$" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert f"<strong>{risk.es:.2%}</strong>" in page and risk.check.verdict[:30] in page
    figures = [base64.b64decode(image).decode() for image in re.findall(r'base64,(.*?)"', page)]
    assert any("日経 $_$" in svg for svg in figures) and not any(
        "<script" in svg for svg in figures
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (100, {}, "only 99 returns"),
        (300, {"level": 0.01}, "give 0.99"),
        (300, {"level": 99}, "between 0 and 1"),
        (300, {"n": 64}, "n must be at least"),
        (300, {"refits": -1}, "refits must be at least 0"),
        (300, {"returns": True}, "'simple', 'log' or None"),
        (300, {"unit": "percent"}, "applies to returns only"),
        (300, {"horizon": 0}, "horizon must be"),
        (300, {"horizon": 2.5}, "horizon must be"),
        (300, {"dependence": "dcc"}, "'moving' or 'static'"),
        (300, {"stress": {"gold": -0.05}}, "stress for 'gold'"),
        (300, {"stress": {NAMES[1]: -5}}, "A fall of 5% is -0.05"),
        (300, {"stress": {NAMES[1]: "-5%"}}, "finite number"),
        (300, {"stress": [-0.05]}, "by name"),
        (300, {"differences": True, "returns": "log"}, "Pass one of them"),
        (300, {"differences": True, "weights": WEIGHTS, "total": 5}, "need no total"),
    ],
)
def test_bad_input_is_refused_before_training(prices, monkeypatch, rows, options, message):
    monkeypatch.setattr(_fitting, "fit_forecaster", None)
    with pytest.raises(gq.InputError, match=message):
        portfolio_risk(prices.tail(rows), **options)


@pytest.fixture
def command(capsys, tmp_path):
    """Run `gmmn-qmc risk`, on a table if one is given, and return its status and two streams."""

    def run(table, *arguments):
        if table is not None:
            table.to_csv(tmp_path / "table.csv")
        path = [] if table is None else [str(tmp_path / "table.csv")]
        return main(["risk", *path, *arguments]), *capsys.readouterr()

    return run


def test_the_demo(command, monkeypatch, tmp_path):
    brief = partial(portfolio_risk, recipe=gq.TailRecipe(steps=50), n=2**13)
    monkeypatch.setattr(_portfolio, "portfolio_risk", brief)
    status, out, err = command(None, "--json", "--seed", "0", "--report", str(tmp_path / "r.html"))
    found = json.loads(out)
    assert status == 0 and "ship with the arch package" in err and "are gaps in" in err
    assert (found["rows"], found["last_date"], found["horizon"]) == (5038, "2018-12-31", "day")
    assert 0 < found["es_stderr"] < found["var"] < found["es"] < 0.1
    assert_allclose(sum(found["contributions"].values()), found["es"])
    assert found["weights"] == dict.fromkeys(["SP500", "NASDAQ", "WTI"], 1 / 3)
    assert found["es_model_stderr"] is None and "are gaps in 'WTI'" in found["notes"][0]
    assert "gaps in &#39;WTI&#39;" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_prices_and_every_form_of_returns_give_the_same_answer(command, prices, steps):
    def shortfall(table, *flags):
        arguments = ["--weights", "=SUM(A1)=-100%", "--seed", "1", "--json", *flags]
        return json.loads(command(table, *arguments)[1])["es"]

    recent = steps.tail(1000)
    expected = shortfall(prices.tail(1001)[::-1])
    assert_allclose(shortfall(recent, "--log-returns"), expected, rtol=1e-4)
    assert_allclose(shortfall(100 * np.expm1(recent), "--returns"), expected, rtol=1e-4)


def test_gaps_in_a_column_that_is_not_held_cost_no_rows(command, prices):
    table = prices.tail(601).set_axis(["a", "b", "c"], axis=1).assign(c=lambda t: t.c[500:])
    status, out, _ = command(table, "--weights", "a=1", "--refits", "2")
    assert status == 0 and "600 returns of 1 series" in out and "the day after 2024-06-28" in out
    assert "Model error" in out and "covers simulation only" in " ".join(out.split())


def test_weekly_rows_a_hole_and_a_short_history_are_pointed_out(command, prices):
    weekly = prices.iloc[::-5, 0].head(330)
    _, out, err = command(weekly.drop(weekly.index[100:130]))
    assert "the week after" in out and "no rows for 217 days" in err and "figures are rough" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--weights", "gold=1"], "no column 'gold'"),
        (["--weights", "0.5,0.5"], "NAME=NUMBER"),
        (["--weights", "a=1", "--weights", "a=2"], "twice"),
        (["--weights", "a=1,b=1", "--columns", "a"], "weight for 'b'"),
        (["--returns"], "looks like prices"),
        (["--report", "no/such/folder/risk.html"], "does not exist"),
    ],
)
def test_a_mistake_exits_2_with_one_message(command, prices, arguments, message):
    status, out, err = command(prices.tail(200).set_axis(["a", "b", "c"], axis=1), *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_returns_passed_as_prices_point_to_the_option(command, steps):
    status, _, err = command(steps.tail(200))
    assert status == 2 and "--returns" in err and "line " in err


BRIEF = {
    "recipe": gq.TailRecipe(steps=30),
    "n": 2**12,
    "replicates": 4,
    "rng": 0,
    "progress": False,
}


@pytest.fixture(scope="module")
def short(prices):
    return prices.tail(800).set_axis(["a", "b", "c"], axis=1)


def test_scenarios_ignore_the_weights_and_end_the_paths(short):
    held, hedged = (
        portfolio_risk(short, weights={"a": 0.5, "b": b, "c": 0.2}, horizon=5, **BRIEF)
        for b in (0.3, -0.5)
    )
    ends = held.scenarios.sample(2**13, rng=1)
    assert_allclose(hedged.paths(2**13, rng=1)[:, -1], ends, atol=1e-12)
    for risk in (held, hedged):
        assert_allclose(risk.contributions.sum(), risk.es)
        plain = gq.expected_shortfall(-ends @ risk.positions["weight"])
        assert_allclose(risk.es, plain, rtol=0.07)  # three errors of 82 scenarios in the tail
    assert held.to_dict()["horizon"] == "5 days" and "the 5 days after" in repr(held)


def test_static_dependence_is_the_papers_pipeline(short):
    risk = portfolio_risk(short, dependence="static", **BRIEF)
    garch = gq.finance.fit_arma_garch(gq.finance.log_returns(short))
    assert_allclose(risk.positions[["mean", "volatility"]], garch.forecast, atol=1e-7)
    z = risk.model.sample(64, rng=1)
    expected = np.expm1(garch.forecast["mean"] + garch.forecast["volatility"] * z)
    assert_allclose(risk.scenarios.sample(64, rng=1), expected, atol=1e-6)


def test_scenarios_still_have_a_uniform_scale(risk):
    u = risk.scenarios.sample(2**12, margins="uniform", rng=0)
    assert_allclose(u.quantile([0.01, 0.5]).T, [[0.01, 0.5]] * 3, atol=0.005)
    assert risk.scenarios.sample(8, points="pseudo", pseudo_observations=True).shape == (8, 3)


def test_a_stress_of_a_series_that_is_not_held_agrees_with_counting(short):
    risk = portfolio_risk(short, weights={"b": 6e5, "c": 4e5}, stress={"a": -0.03}, **BRIEF)
    x, stress = risk.scenarios.sample(2**18, rng=1), risk.stress
    near = -x[x["a"].between(-0.031, -0.029)] @ risk.positions["weight"]
    assert abs(stress.expected_loss - near.mean()) < 3 * np.hypot(near.sem(), stress.stderr)
    assert_allclose(stress.range, near.quantile([0.05, 0.95]), atol=7 * near.sem())
    assert_allclose(stress.probability, (x["a"] <= -0.03).mean(), rtol=0.05)
    assert_allclose(stress.contributions.sum(), stress.expected_loss)
    assert f"the expected loss is {1e6 * stress.expected_loss:,.0f}" in " ".join(repr(risk).split())
    assert json.loads(json.dumps(risk.to_dict()))["stress"]["moves"] == {"a": [-0.03, -0.03]}


def test_a_stress_that_would_take_hours_is_refused(short):
    with pytest.raises(gq.InputError, match="would take hours"):
        portfolio_risk(short, horizon=250, stress={"a": -0.3})


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames_give_the_same_figures(short, library):
    module, columns = pytest.importorskip(library), short[["a", "b"]].reset_index().to_dict("list")
    table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    found, expected = (portfolio_risk(x, **BRIEF).to_dict() for x in (table, short[["a", "b"]]))
    assert found == expected


def test_a_result_without_a_seed_records_the_one_that_repeats_it(short):
    first = portfolio_risk(short["a"], n=2**10)
    assert portfolio_risk(short["a"], n=2**10, rng=first.seed).es == first.es


def test_yields_are_modelled_by_their_changes(command):
    z = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    days = pd.bdate_range("2008-01-01", periods=4000, name="Date")
    yields = pd.DataFrame({"10y": 0.05 * z.cumsum()}, days)
    arguments = ["--differences", "--weights", "10y=-80000", "--json", "--seed", "0"]
    found = json.loads(command(yields, *arguments, "--stress", "10y=0.1")[1])
    assert yields.min().item() < 0 and found["weights"] == {"10y": -80000}
    assert_allclose(found["var"], 80000 * 0.05 * 2.326, rtol=0.06)  # the volatility's error is 2%
    assert found["stress"]["expected_loss"] == 8000
    assert_allclose(found["stress"]["probability"], stats.norm.sf(2), rtol=0.25)


def test_shares_give_money_and_the_report_repeats_the_run(command, short, capsys, tmp_path):
    page = tmp_path / "risk.html"
    found = json.loads(command(short, "--shares", "a=5000", "--json", "--report", str(page))[1])
    assert_allclose(found["value"], 5000 * short["a"].iloc[-1])
    assert_allclose(found["amounts"]["es"], found["value"] * found["es"])
    text = page.read_text(encoding="utf-8")
    assert f"<strong>{found['amounts']['es']:,.0f}</strong>" in text
    assert f"--seed {found['seed']}" in text and f"gmmn-qmc {found['version']}" in text
    assert main(shlex.split(found["command"])[1:]) == 0
    assert json.loads(capsys.readouterr().out)["es"] == found["es"]


def test_a_caution_stands_above_the_figures(short, tmp_path):
    halved = short["a"] * np.where(np.arange(800) < 795, 1, 0.5)
    risk = portfolio_risk(halved, **BRIEF)
    risk.to_html(tmp_path / "risk.html")
    for text in (repr(risk), risk._repr_html_(), (tmp_path / "risk.html").read_text("utf-8")):
        assert text.index("divided by") < text.index("Value at risk, 99%")
    adjusted = portfolio_risk(halved, splits="adjust", **BRIEF)
    assert f"{adjusted.es:.2%}" in risk.to_dict()["cautions"][0] and not adjusted.cautions
