"""What holds in every row holds in every scenario."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.core._checks import without_notices

N, SHORT = 1000, gq.TailRecipe(steps=200)


def fit(data, **options):
    with without_notices() as said:
        model = gq.fit(data, **{"recipe": SHORT, "rng": 0, "progress": False} | options)
    return model, " ".join(said)


def tables():
    """Tables, and what must be true in each row."""
    rng = np.random.default_rng(0)
    a, b, c = rng.lognormal(3, 0.8, (3, N))
    z, count = rng.normal(size=(3, N)), rng.poisson(6, N) + 1
    shares, level = 100 * rng.dirichlet([0.5, 2, 3, 1], N), rng.integers(4, size=N)
    ratio, zeros = rng.uniform(0, 2, N).clip(max=1), rng.random((2, N)) < 0.4
    start, end = a, a * np.exp(0.02 * z[0])
    high, low = (
        np.maximum(start, end) * (1 + rng.exponential(0.01, N)),
        np.minimum(start, end) * (1 - rng.exponential(0.01, N)),
    )
    yield {"t": a + b + c, "a": a, "b": b, "c": c}, "abs(t - a - b - c) < 1e-9"
    yield (
        {"a": a, "b": b, "s": a + b, "c": c, "t": a + b + c},
        "abs(s - a - b) + abs(t - s - c) < 1e-9",
    )
    yield {"net": a - b, "a": a, "b": b}, "abs(net - a + b) < 1e-9 and a > 0 and b > 0"
    yield {"c": 10 * z[0], "f": 18 * z[0] + 32}, "abs(f - 1.8 * c - 32) < 1e-9"
    yield (
        {"a": a * zeros[0], "b": b * zeros[1], "t": a * zeros[0] + b * zeros[1]},
        "abs(t - a - b) < 1e-9",
    )
    positive = "a >= 0 and b >= 0 and c >= 0 and d >= 0"
    yield (
        dict(zip("abcd", shares.T, strict=True)),
        f"abs(a + b + c + d - 100) < 1e-9 and {positive}",
    )
    balance = {
        "a": a,
        "b": b,
        "c": (a + b) * shares[:, 2] / 100,
        "d": (a + b) * (1 - shares[:, 2] / 100),
    }
    yield balance, f"abs(a + b - c - d) < 1e-9 and {positive}"
    hot = dict(zip("abcd", np.eye(4)[level].T, strict=True))
    yield hot | {"x": z[0] + level % 2}, "a + b + c + d == 1"
    yield {"a": hot["a"], "b": hot["b"], "x": z[0]}, "a + b <= 1"
    yield {"part": a * rng.beta(2, 4, N), "whole": a}, "0 <= part <= whole"
    yield {"paid": a * ratio, "incurred": a, "b": b}, "0 <= paid <= incurred"
    yield {"low": z[0] - rng.exponential(size=N), "high": z[0]}, "low <= high"
    yield (
        {"claims": rng.binomial(count, 0.8), "policies": count},
        "claims <= policies and claims % 1 == 0",
    )
    yield {"o": start, "h": high, "l": low, "c": end}, "l <= o <= h and l <= c <= h"


TABLES = [pytest.param(pd.DataFrame(t).round(3), rule, id=rule[:30]) for t, rule in tables()]


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(("table", "rule"), TABLES)
def test_scenarios_keep_the_rule_and_the_means(table, rule, missing):
    model, said = fit(table.mask(np.random.default_rng(1).random(table.shape) < missing))
    found = model.sample(2**13, rng=0)
    assert found.eval(rule).all() and "Every scenario will keep" in said
    assert ((found.mean() - table.mean()).abs() < 2 * table.sem()).all()


@pytest.mark.parametrize(("table", "rule"), TABLES[::3])
def test_the_uniform_scale_stays_uniform_and_check_passes(table, rule):
    model, _ = fit(table, recipe="tail")
    u = model.sample(2**12, margins="uniform", rng=0)
    assert max(stats.kstest(u[name], "uniform").statistic for name in u) < 1.95 / 2**6
    assert gq.check(model, table).passed


def test_small_or_unrelated_tables_have_none():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(32, 1)) + rng.normal(size=(32, 4)) + [0, 2, 4, 6]
        x = np.c_[z, rng.poisson(1, (32, 3)), np.eye(32)[:, :4]]
        assert "Every scenario" not in fit(x, recipe=gq.TailRecipe(steps=1), check=False)[1]


def test_one_row_that_breaks_a_rule_ends_it_and_it_can_be_switched_off():
    table = TABLES[0].values[0].copy()
    assert (
        not fit(table, relations=False)[0].sample(64, rng=0).eval("abs(t - a - b - c) < 1e-6").any()
    )
    table.loc[500, "t"] += 1
    assert "t = " not in fit(table)[1]


def test_near_duplicates_keep_their_spread():
    rng = np.random.default_rng(0)
    size, index = rng.lognormal(5, 1.5, N), rng.standard_t(4, N)
    table = pd.DataFrame({"a": size, "b": size * rng.normal(1, 0.01, N), "i": index})
    table["f"] = index + rng.normal(0, 0.02, N)
    found = fit(table, recipe="tail")[0].sample(2**13, rng=0)
    for spread in ("b / a", "f - i"):
        assert abs(found.eval(spread).std() / table.eval(spread).std() - 1) < 1 / np.sqrt(N)


def test_relations_last_through_files_refits_stresses_and_a_second_fit(tmp_path):
    table, rule, _ = *TABLES[0].values, None
    model, _ = fit(table, refits=2)
    model.save(tmp_path / "m.gmmn")
    again = pickle.loads(pickle.dumps(gq.load(tmp_path / "m.gmmn")))
    assert again.sample(64, rng=0).equals(model.sample(64, rng=0)) and "t = a + b + c" in repr(
        again
    )
    stress, limit = again.given({"t": (table.t.quantile(0.9), None)}), table.t.quantile(0.9)
    second = fit(again, recipe=gq.TailRecipe(steps=50, rows=4096))[0]
    for sampler in (*again.refits, stress, second):
        assert sampler.sample(256, rng=0).eval(rule).all()
    assert (
        abs(stress.probability - 0.1) < 2 * np.sqrt(0.09 / N)
        and stress.sample(256, rng=0).t.min() >= limit
    )
    assert np.allclose(again.given({"t": 100}).sample(64, rng=0).eval("a + b + c"), 100, rtol=1e-3)
    with pytest.raises(gq.InputError, match="relations=False"):
        model.to_keras()
