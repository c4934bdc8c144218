"""Weights in another order than the sampler's columns never give a wrong figure in silence."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gmmn_qmc as gq

pytestmark = pytest.mark.filterwarnings("error::gmmn_qmc.Notice")
NAMES = ["bonds", "stocks", "oil"]
SAMPLER = gq.Sampler.from_map(lambda v: stats.norm.ppf(v) * [1, 2, 5], 3, names=NAMES)
WEIGHTS = pd.Series({"oil": 1.0, "bonds": 7.0, "stocks": 2.0})
IN_ORDER, BOOK = WEIGHTS[NAMES], WEIGHTS.to_frame("amount")


def loss(x, weights=WEIGHTS):
    return -x @ weights


def shortfall(x, weights):
    return gq.expected_shortfall(-x @ weights)


class Desk:
    def __init__(self):
        self.settings = {"weights": WEIGHTS.copy()}

    def risk(self, x):
        return shortfall(x, self.settings["weights"])


def in_a_closure():
    weights = WEIGHTS.copy()
    return lambda x: shortfall(x, weights)


def estimate(statistic):
    return gq.estimate(SAMPLER, statistic, n=1024, replicates=4, rng=0)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda x: gq.expected_shortfall(-x @ WEIGHTS),
        lambda x: gq.expected_shortfall(loss(x)),
        lambda x: gq.expected_shortfall(WEIGHTS @ x.T),
        lambda x: gq.expected_shortfall(np.tanh(x).dot(BOOK["amount"])),
        lambda x: gq.expected_shortfall(x[:, 0] + x @ WEIGHTS),
        lambda x: [gq.expected_shortfall(x @ WEIGHTS, level=level) for level in (0.9, 0.99)],
        lambda x: (x.max(axis=0) * WEIGHTS).sum(),
        partial(shortfall, weights=WEIGHTS),
        Desk().risk,
        in_a_closure(),
    ],
)
def test_weights_in_another_order_get_one_notice(statistic):
    with pytest.warns(gq.Notice, match="order 'oil', 'bonds', 'stocks'.*by position") as notices:
        estimate(statistic)
    assert len(notices) == 1


@pytest.mark.parametrize(
    "statistic",
    [
        lambda x: shortfall(x, IN_ORDER),
        lambda x: shortfall(x, WEIGHTS[NAMES]),
        lambda x: gq.expected_shortfall(loss(pd.DataFrame(x, columns=NAMES))),
        lambda x: gq.expected_shortfall(7 * x[:, 0] + 2 * x[:, 1] + x[:, 2]),
    ],
)
def test_a_right_statistic_gets_none_and_agrees_with_tail_risk(statistic):
    found = estimate(statistic)
    risk = gq.tail_risk(SAMPLER, loss, budget=64, rng=0, progress=False)
    assert abs(found.value - risk.es) < 4 * np.hypot(found.stderr, risk.es_stderr) < 0.1 * risk.es


def test_without_a_suspect_the_statistic_gets_plain_arrays_and_no_extra_call():
    kinds = []
    estimate(lambda x: kinds.append(type(x)) or shortfall(x, IN_ORDER))
    assert kinds == [np.ndarray] * 4


def test_a_convergence_study_gets_the_notice_too():
    with pytest.warns(gq.Notice, match="by position"):
        gq.convergence(SAMPLER, Desk().risk, sizes=[256, 512], replicates=2, rng=0)
