"""Text, categorical and boolean columns, through every function that takes a model."""

import io

import numpy as np
import pandas as pd
import pytest

import gmmn_qmc as gq
from gmmn_qmc.core._checks import without_notices

N, RNG = 3000, np.random.default_rng(0)
LINE, GRADE, OPEN = (
    RNG.choice(5, N, p=[0.4, 0.3, 0.2, 0.08, 0.02]),
    RNG.choice(3, N),
    RNG.random(N) < 0.3,
)
TABLE = pd.DataFrame(
    {
        "line": np.array(["motor", "home", "=1+1", "marine, cargo", "損失"])[LINE],
        "grade": pd.Categorical.from_codes(
            (GRADE + (LINE == 1)) % 3 * (LINE != 2), ["low", "mid", "high"], True
        ),
        "open": OPEN,
        "days": np.array([0, 30, 5, 60, 12])[LINE] + RNG.normal(size=N),
        "claim": np.exp(0.5 * RNG.normal(size=N) + LINE % 2 + OPEN - (GRADE == 1)),
    }
)
QUIET = {"rng": 0, "progress": False}


@pytest.fixture(scope="module")
def model():
    with without_notices() as said:
        fitted = gq.fit(
            TABLE.assign(id=[f"C{k}" for k in range(N)], day=pd.Timestamp(0)), refits=2, **QUIET
        )
    assert len(said) == 1 and "Left out 'id', 'day'" in said[0]
    return fitted


def loss(x):
    return x.claim * np.where(x.line == "home", 2, 1) + x.open


def assert_same_groups(found, table, errors):
    for name in ("line", "grade", "open"):
        ours, theirs = (t.groupby(name, observed=True)[["days", "claim"]] for t in (found, table))
        assert ((ours.mean() - theirs.mean()).abs() < errors * theirs.sem()).all(axis=None), name


def test_columns_come_back_as_they_went_in_with_their_groups(model, tmp_path):
    model.save(tmp_path / "m.gmmn")
    found = gq.load(tmp_path / "m.gmmn").sample(2**16, rng=0)
    assert found.dtypes.equals(TABLE.dtypes) and found.equals(model.sample(2**16, rng=0))
    assert_same_groups(found, TABLE, 2)
    shares = [pd.crosstab(t.line, t.grade, normalize=True) for t in (found, TABLE)]
    assert ((shares[0] - shares[1]).abs() <= np.sqrt(shares[1] / N)).all(axis=None)
    assert "motor (4" in repr(model)
    assert model.sample(8, margins="uniform", rng=0).line.between(0, 1).all()


def test_missing_labels_and_values_are_drawn_by_group():
    with without_notices():
        found = gq.fit(
            TABLE.mask(np.random.default_rng(1).random(TABLE.shape) < 0.1), **QUIET
        ).sample(2**15, rng=0)
    assert not found.isna().any(axis=None)
    ours, theirs = (t.groupby("line").days.median() for t in (found, TABLE))
    assert ((ours - theirs).abs() < 3 * 1.25 / np.sqrt(TABLE.groupby("line").size())).all()


def test_given_takes_labels(model):
    stress = model.given({"line": "marine, cargo", "open": True, "grade": ("mid", None)})
    found = stress.sample(1024, rng=0)
    assert (
        set(found.line) == {"marine, cargo"}
        and found.open.all()
        and set(found.grade) == {"mid", "high"}
    )
    assert abs(found.days.mean() - 60) < 0.5 and "line = marine, cargo" in repr(stress)
    for conditions, message in [
        ({"line": "life"}, "Choose from"),
        ({"line": ("home", "motor")}, "no order"),
    ]:
        with pytest.raises(gq.InputError, match=message):
            model.given(conditions)


def test_estimates_valuations_and_sets_see_the_labels(model):
    truth = gq.estimate(model, lambda x: gq.expected_shortfall(loss(x)), n=2**14, **QUIET)
    with without_notices():
        earlier = TABLE[:100]
        risk = gq.tail_risk(model, loss, budget=256, known=(earlier, loss(earlier)), **QUIET)
        assert risk.tail_scenario["line"] in set(TABLE.line) and len(risk.drivers()) == 5
        few = gq.scenario_set(model, 256, **QUIET)
    assert abs(risk.es - truth.value) < 4 * np.hypot(risk.es_stderr, truth.stderr)
    assert risk.scenarios.dtypes.equals(TABLE.dtypes) and few.scenarios.dtypes.equals(TABLE.dtypes)
    assert np.corrcoef(risk.surrogate(TABLE), loss(TABLE))[0, 1] > 0.9


def test_a_table_with_labels_is_a_source_too():
    with without_notices():
        mean = gq.expectation(TABLE, loss, budget=128, **QUIET)
    assert abs(mean.value - loss(TABLE).mean()) < 4 * mean.stderr + 1e-9
    surrogate = gq.fit_surrogate(mean.scenarios, mean.losses)
    assert np.corrcoef(surrogate(TABLE), loss(TABLE))[0, 1] > 0.9


def test_check_compares_labels(model):
    assert gq.check(model, TABLE).passed
    assert gq.check(model, TABLE.mask(np.random.default_rng(1).random(TABLE.shape) < 0.05)).passed
    assert not gq.check(
        model, TABLE.assign(line=TABLE.line.sample(frac=1, random_state=0).to_numpy())
    ).passed
    with pytest.raises(gq.InputError, match="no label 'life'"):
        gq.check(model, TABLE.replace({"line": {"home": "life"}}))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_table_of_nothing_but_labels_keeps_its_types(dtype):
    table = (
        TABLE[["line"]]
        .astype(dtype)
        .assign(size=pd.Categorical(10 * GRADE), open=TABLE.open.astype("boolean"))
    )
    found = gq.fit(table, recipe=gq.TailRecipe(steps=50), **QUIET).sample(256, rng=0)
    assert found.dtypes.equals(table.dtypes) and set(found["size"]) == {0, 10, 20}


def test_labels_that_look_alike_get_a_notice_and_one_accent_is_one_label():
    rows = ["caf\u00e9", "cafe\u0301", "Motor", "motor."] * 10
    text = "line,claim\n" + "".join(f"{label},{k * 7 % 11}.5\n" for k, label in enumerate(rows))
    with without_notices() as said:
        table = gq.read_table(io.StringIO(text), categories="line")
        gq.fit(table, recipe=gq.TailRecipe(steps=1), check=False, **QUIET)
    assert table.line.nunique() == 3 and "labels 'Motor', 'motor.' are learned apart" in said[0]
