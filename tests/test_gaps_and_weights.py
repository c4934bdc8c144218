"""Gaps, codes, censoring, weights and rows in series."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import gmmn_qmc as gq
from gmmn_qmc.core._checks import without_notices

SHORT = gq.TailRecipe(steps=100)


def fit(data, **options):
    """A model and its notices, as one text."""
    with without_notices() as said:
        model = gq.fit(data, **{"rng": 0, "progress": False} | options)
    return model, " ".join(said)


def normal(n, d=3, rho=0.7, seed=0):
    return np.random.default_rng(seed).multivariate_normal(
        np.zeros(d), rho + (1 - rho) * np.eye(d), n
    )


@pytest.mark.parametrize("n", [2000, 20_000])
def test_gaps_that_depend_on_another_column_bias_nothing(n):
    x = normal(n)
    gaps = np.random.default_rng(1).random((n, 2)) < special.expit(x[:, :1] - 1)
    data = np.c_[x[:, 0], np.where(gaps, np.nan, x[:, 1:])]
    model, said = fit(data, recipe=gq.TailRecipe(steps=600))
    found, error = model.sample(2**15, rng=0), 3 * np.sqrt(gaps.mean() / n)
    assert np.abs(np.nanmean(data, axis=0) - x.mean(axis=0))[1:].min() > 4 * error
    assert np.abs(found.mean(axis=0) - x.mean(axis=0)).max() < error
    shortfalls = [gq.expected_shortfall(rows.sum(axis=1), level=0.95) for rows in (found, x)]
    assert abs(shortfalls[0] - shortfalls[1]) < 2 * 2.5 * np.sqrt(7.2 / n)
    assert f"{gaps.sum():,} of {3 * n:,} cells" in said and "missing at random" in said
    assert model.settings["rows"] == n and "plainly" not in said


def test_refits_widen_by_what_the_gaps_hide():
    x = normal(1000, 2, rho=0)
    x[250:, 1] = np.nan
    model, _ = fit(x, recipe=SHORT, refits=30)
    errors = gq.estimate(
        model, lambda x: x.mean(axis=0), n=4096, rng=0, progress=False
    ).model_stderr
    assert np.abs(np.log(errors * np.sqrt([1000, 250]))).max() < 3 / np.sqrt(2 * 29)


def test_notices_name_gaps_in_a_tail_and_columns_never_seen_together():
    x = normal(1000)
    x[x[:, 0] > 1, 1] = np.nan
    x[x[:, 0] <= 1, 2] = np.nan
    said = fit(x, recipe=SHORT)[1]
    assert "Where column 0 is highest, 100% of column 1" in said and "Hardly any row" in said


@pytest.mark.parametrize("code", [99, 999.9, 9999, -9999, 99_999])
def test_codes_are_gaps_unless_the_user_says_otherwise(code):
    x = np.exp(0.7 * normal(600, 2))
    x[::25, 1] = code
    model, said = fit(x, recipe=SHORT)
    assert f"{code} in column 1 (24 of 600 rows)" in said and "missing='none'" in said
    assert np.quantile(model.sample(1024, rng=0), [0.005, 0.995]).min() > 0
    assert np.quantile(model.sample(1024, rng=0)[:, 1], 0.99) < 10
    model, said = fit(x, recipe=SHORT, missing="none")
    assert abs((model.sample(1024, rng=0)[:, 1] == code).mean() - 0.04) < 0.003
    assert "gaps" not in said


def test_real_nines_are_data_and_other_codes_can_be_named():
    rng = np.random.default_rng(0)
    ages, prices = rng.integers(18, 100, 600), rng.choice([9.99, 19.99, 99.99], 600)
    x = np.c_[ages, prices, np.minimum(rng.pareto(1, 600) * 500, 9999), rng.integers(-1, 5, 600)]
    assert "gaps" not in fit(x, recipe=SHORT)[1]
    assert fit(x, recipe=SHORT, missing=-1)[0].sample(1024, rng=0)[:, 3].min() == 0


@pytest.mark.parametrize("limits", [[1.28], [0.5, 1.3, 2.5]])
def test_censored_losses_pass_their_limits(limits):
    n, rng = 4000, np.random.default_rng(0)
    x = gq.copulas.Gumbel(1.5).sample(n, points="pseudo", margins=stats.lognorm(1), rng=rng)
    limit = np.exp(rng.choice(limits, n))
    data = pd.DataFrame({"loss": np.minimum(x[:, 0], limit), "expense": x[:, 1]})
    assert "censored" in fit(data, recipe=SHORT)[1] or len(limits) > 1
    model, said = fit(data, censored={"loss": data.loss >= limit})
    found = model.sample(2**15, rng=0).to_numpy()
    layers = [np.maximum(rows[:, 0] - np.exp(1.28), 0) for rows in (found, x)]
    assert abs(layers[0].mean() - layers[1].mean()) < 3 * layers[1].std() / np.sqrt(n)
    taus = [stats.kendalltau(*rows.T).statistic for rows in (found, x)]
    assert abs(taus[0] - taus[1]) < np.sqrt(4 / 9 / n) and "pile up" not in said
    assert "extrapolated" in said or len(limits) > 1
    assert gq.check(model, data, censored={"loss": data.loss >= limit}).passed
    assert not gq.check(model, data).passed


def weighted(n, seed):
    noise = np.random.default_rng(seed).normal(0.5, 1, (n, 2))
    return noise @ [[1, 0.6], [0, 0.8]], np.exp(-0.5 * noise.sum(axis=1))


def test_weights_reach_margins_dependence_refits_and_check():
    x, p = weighted(4000, 0)
    model, said = fit(x, probabilities=p, refits=16)
    found = gq.estimate(
        model, lambda x: [*x.mean(axis=0), x.prod(axis=1).mean()], rng=0, progress=False
    )
    terms = np.c_[x, x.prod(axis=1)]
    means = np.average(terms, axis=0, weights=p)
    errors = np.sqrt(p**2 @ (terms - means) ** 2) / p.sum()
    assert (np.abs(found.value - means) < errors).all() and not said
    assert np.abs(np.log(found.model_stderr / errors)).max() < 3 / np.sqrt(2 * 15)
    other, q = weighted(2000, 1)
    assert gq.check(model, other, probabilities=q).passed and not gq.check(model, other).passed


def test_weights_can_turn_a_dependence_round():
    x = np.r_[normal(1000, 2, 0.8), normal(1000, 2, -0.8)]
    model, _ = fit(x, probabilities=np.repeat([1, 19], 1000))
    assert abs(np.corrcoef(model.sample(4096, rng=0).T)[0, 1] + 0.72) < 3 * 0.5 / np.sqrt(1100)


def test_equal_weights_are_no_weights_and_rows_of_no_weight_are_no_rows():
    x = normal(300)
    plain, weighed = (
        fit(x[:200], recipe=SHORT),
        fit(x, recipe=SHORT, probabilities=np.arange(300) < 200),
    )
    assert np.array_equal(plain[0].sample(64, rng=0), weighed[0].sample(64, rng=0))


def test_blocks_give_a_series_its_true_error():
    x = signal.lfilter([0.19**0.5], [1, -0.9], normal(8000, 2), axis=0)
    block = int(re.search(r"block=(\d+)", fit(x, recipe=SHORT)[1])[1])
    model, said = fit(x, recipe=SHORT, block=block, refits=30)
    error = gq.estimate(model, lambda x: x[:, 0].mean(), n=4096, rng=0, progress=False).model_stderr
    assert 50 <= block <= 200 and "block" not in said
    assert abs(np.log(error / np.sqrt(19 / 8000))) < 3 * np.sqrt(1 / 58 + block / 8000 / 3)
    assert "block" not in fit(np.random.default_rng(0).permutation(x), recipe=SHORT)[1]


def test_a_change_of_unit_changes_nothing_else():
    x = np.exp(normal(1000, 2))
    (small, said), (large, _) = (fit(x / x.max() * unit, recipe=SHORT) for unit in (0.99, 990))
    found = small.sample(2**16, rng=0)
    assert np.allclose(1000 * found, large.sample(2**16, rng=0)) and found.max() > 1
    assert "bounds (0, 1)" in said
    assert fit(gq.pseudo_observations(x), recipe=SHORT)[0].sample(2**16, rng=0).max() < 1


def test_a_checkpoint_resumes_with_gaps_and_knows_its_weights(tmp_path):
    x, p = weighted(300, 0)
    x[::5, 0] = np.nan
    options = {"recipe": SHORT, "refits": 2, "checkpoint": tmp_path / "saved"}
    first, again = (fit(x, probabilities=p, **options)[0] for _ in range(2))
    assert np.array_equal(first.refits[1].sample(8, rng=0), again.refits[1].sample(8, rng=0))
    with pytest.raises(gq.InputError, match="belongs to other data"):
        fit(x, probabilities=p**2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probabilities": np.ones(99)}, "one value for each of the 100 rows"),
        ({"probabilities": np.arange(100) - 1}, "not negative, but that of row 0"),
        ({"probabilities": np.r_[np.ones(99), np.nan]}, "row 99 is nan"),
        ({"probabilities": np.zeros(100)}, "all 0"),
        ({"probabilities": pd.Series(np.arange(100.0))[::-1]}, "another order"),
        ({"censored": np.ones(100, bool)}, "must map columns to masks"),
        ({"censored": {"c": np.ones(100, bool)}}, "no column 'c'"),
        ({"censored": {"a": np.arange(100)}}, "True or False"),
        ({"censored": {"a": np.arange(100) > 4}}, "has 5 exact values"),
        ({"block": 0}, "at least 1"),
        ({"block": 21}, "at most 20"),
        ({"missing": "NA"}, "must be numbers"),
        ({"relations": "no"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(gq.InputError, match=message):
        fit(pd.DataFrame(normal(100, 2), columns=["a", "b"]), **options)
