"""What the three questions share: rounds, executors, checkpoints, and the command's flags."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

COPULA, FIXTURES = gq.copulas.Normal(0.5, dim=3), Path(__file__).parent / "fixtures"
OPTIONS = {"margins": stats.norm(), "budget": 64, "rng": 0, "progress": False}
QUESTIONS = {
    "probability": partial(gq.probability, COPULA, above=10, **OPTIONS),
    "expectation": partial(gq.expectation, COPULA, **OPTIONS),
    "tail_risk": partial(gq.tail_risk, COPULA, **OPTIONS),
    "far_tail_risk": partial(gq.tail_risk, COPULA, level=1 - 1e-5, **OPTIONS),
}
each_question = pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)


class Total:
    """A loss that counts its calls and scenarios, and fails in one call."""

    def __init__(self, fail_in=None):
        self.calls, self.valued, self.fail_in = 0, 0, fail_in

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.fail_in:
            raise RuntimeError
        self.valued += len(x)
        return x.sum(axis=1)


@each_question
@pytest.mark.parametrize("rounds", [2, 5])
def test_the_rounds_are_as_many_as_asked(ask, rounds):
    assert ask(loss := Total(), rounds=rounds).valuations == loss.valued == 64
    assert loss.calls == rounds


@each_question
def test_a_stopped_run_goes_on_to_the_same_answer_and_a_larger_budget_builds_on_it(ask, tmp_path):
    whole, loss, path = ask(Total(), rounds=4), Total(fail_in=9), tmp_path / "paid"
    with pytest.raises(RuntimeError):
        ask(loss, rounds=4, checkpoint=path, batch_size=4)
    with ThreadPoolExecutor(1) as executor:
        assert ask(loss, checkpoint=path, executor=executor).to_dict() == whole.to_dict()
    assert ask(loss, checkpoint=path).to_dict() == whole.to_dict() and loss.valued == 64
    assert_array_equal(ask(loss, checkpoint=path, budget=128).losses[:64], whole.losses)
    assert loss.valued == 128


def test_a_checkpoint_answers_its_own_question_alone(tmp_path):
    QUESTIONS["probability"](Total(), rounds=2, checkpoint=(path := tmp_path / "paid"))
    for ask in (*list(QUESTIONS.values())[1:], partial(QUESTIONS["probability"], above=9)):
        with pytest.raises(gq.InputError, match="for the probability of a loss above 10"):
            ask(Total(), checkpoint=path)


@pytest.mark.parametrize(
    ("name", "figure", "truth"),
    [
        ("probability", "value", stats.norm.sf(10 / 6**0.5)),
        ("expectation", "value", 0),
        ("far_tail_risk", "var", 6**0.5 * stats.norm.isf(1e-5)),
    ],
)
def test_a_stored_checkpoint_of_format_3_resumes(tmp_path, name, figure, truth):
    path = shutil.copy(FIXTURES / "format3_valuations" / name, tmp_path)
    found = QUESTIONS[name](loss := Total(), checkpoint=path)
    assert 0 < loss.valued < 64 - 24 and found.valuations == 64
    assert_allclose(found.losses, found.scenarios.sum(axis=1))
    assert_allclose(getattr(found, figure), truth, rtol=0.02, atol=0.002 * (not truth))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"above": np.nan}, "one finite number"),
        ({"above": "3"}, "one finite number"),
        ({"rounds": 2.5}, "whole number"),
        ({"source": np.ones((20, 2))}, "needs no surrogate"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.probability(**{"source": COPULA, "loss": Total()} | options)


@pytest.fixture
def value(tmp_path, capsys):
    rows = np.random.default_rng(0).normal(size=(4000, 2)).round(6)
    pd.DataFrame(rows, columns=["a", "b"]).to_csv(tmp_path / "rows.csv", index=False)

    def run(*flags):
        common = ["value", str(tmp_path / "rows.csv"), "--folder", str(tmp_path / "paid"), "--json"]
        status, printed = main([*common, *flags]), capsys.readouterr()
        return json.loads(printed.out) if not status else None, printed.err

    run.totals = rows.sum(axis=1)
    return run


@pytest.mark.parametrize(
    ("flags", "truth"), [(["--above", "-3"], lambda s: np.mean(s > -3)), (["--mean"], np.mean)]
)
def test_by_hand_there_are_three_rounds_and_the_folder_knows_its_question(value, flags, truth):
    record, said = value(*flags, "--seed", "0")
    for number in (1, 2, 3):
        assert f"Round {number} of 3" in said
        sheet = pd.read_csv(record["file"])
        sheet.assign(loss=sheet["a"] + sheet["b"]).to_csv(record["file"], index=False)
        record, said = value()
    assert record["valuations"] == 256 and abs(record["value"] - truth(value.totals)) < 3e-4
    assert "holds valuations for the" in value("--level", "0.9")[1]


def test_a_pricer_gets_more_rounds_than_nine(value, tmp_path):
    code = (
        "import sys; next(sys.stdin); [print(sum(map(float, r.split(',')[1:]))) for r in sys.stdin]"
    )
    flags = "--above", "3", "--rounds", "11", "--budget", "100", "--seed", "0"
    record, said = value(*flags, "--run", f'"{sys.executable}" -c "{code}"')
    assert "Round 11:" in said and abs(record["value"] - np.mean(value.totals > 3)) < 3e-4
    assert value()[0]["value"] == record["value"]


def test_two_questions_at_once_are_refused(value):
    assert "Give one of them" in value("--mean", "--above", "0")[1]
