"""A user's own map, through everything that takes a sampler."""

import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtri

import gmmn_qmc as gq

pytestmark = pytest.mark.filterwarnings("error::gmmn_qmc.Notice")
NORMAL = stats.norm()
ES = NORMAL.pdf(NORMAL.ppf(0.99)) / 0.01  # of a standard normal loss


def walk(v):
    """The first of four normal steps, and their sum."""
    return ndtri(v).cumsum(axis=1)[:, [0, 3]]


WALK = gq.Sampler.from_map(walk, 4, names=["first", "total"])


@pytest.mark.parametrize("points", ["sobol", "halton", "pseudo"])
def test_a_sample_has_the_maps_law_and_its_names(points):
    x = WALK.sample(4096, points=points, rng=0)
    assert (WALK.dim, WALK.input_dim, list(x)) == (2, 4, ["first", "total"])
    assert stats.kstest(x["total"], stats.norm(0, 2).cdf).pvalue > 1e-3
    assert x.equals(WALK.sample(4096, points=points, rng=0))


def test_estimate_and_tail_risk_find_the_closed_form():
    found = gq.estimate(WALK, lambda x: gq.expected_shortfall(x[:, 1]), n=2**14, rng=0)
    assert abs(found.value - 2 * ES) < 4 * found.stderr < 0.02 * ES
    risk = gq.tail_risk(WALK, lambda x: x["total"], budget=128, rng=0, progress=False)
    assert abs(risk.es - 2 * ES) < 4 * risk.es_stderr < 0.005 * ES


def test_a_stress_follows_the_conditional_law_and_stays_in_one_thread():
    threads = set()

    def watched(v):
        threads.add(threading.get_ident())
        return walk(v)

    sampler = gq.Sampler.from_map(watched, 4)
    x = sampler.given({1: -6.0}).sample(2**14, rng=0)
    assert stats.kstest(x[:, 0], stats.norm(-1.5, 0.75**0.5).cdf).pvalue > 1e-3
    rare = sampler.given({1: (8.0, None)})
    assert abs(rare.probability - NORMAL.sf(4)) < 4 * rare.probability_stderr < 0.1 * NORMAL.sf(4)
    assert threads == {threading.get_ident()}


def test_processes_give_the_same_estimate():
    with ProcessPoolExecutor(2) as pool:
        found = gq.estimate(WALK, np.std, n=256, rng=0, executor=pool)
    assert_array_equal(found.values, gq.estimate(WALK, np.std, n=256, rng=0).values)


def test_a_vine_takes_margins_and_a_stress():
    library = pytest.importorskip("pyvinecopulib")
    pair = library.Bicop(family=library.BicopFamily.gaussian, parameters=np.array([[0.6]]))
    vine = library.Vinecop.from_structure(library.DVineStructure([1, 2]), pair_copulas=[[pair]])
    sampler = gq.Sampler.from_map(vine.inverse_rosenblatt, input_dim=2)
    risk = gq.tail_risk(sampler, lambda x: x, budget=128, margins=NORMAL, rng=0, progress=False)
    assert abs(risk.es - 3.2**0.5 * ES) < 4 * risk.es_stderr < 0.005 * ES
    x = sampler.given({0: -2.0}, margins=NORMAL).sample(4096, rng=0)
    assert stats.kstest(x[:, 1], stats.norm(-1.2, 0.8).cdf).pvalue > 1e-3


def test_a_uniform_map_is_the_copula_that_it_wraps():
    copula = gq.copulas.Clayton(2.0, dim=3)
    sampler = gq.Sampler.from_map(copula.transform, 3)
    for options in [{}, {"margins": NORMAL}, {"margins": NORMAL, "pseudo_observations": True}]:
        assert_allclose(*(s.sample(64, rng=0, **options) for s in (sampler, copula)))


@pytest.mark.parametrize("f", [ndtri, np.sqrt, lambda v: 0.02 + 0.96 * v, np.round])
def test_margins_on_a_map_that_is_not_uniform_are_refused(f):
    sampler = gq.Sampler.from_map(f, 2)
    for call in (
        lambda: sampler.sample(8, margins=NORMAL),
        lambda: sampler.given({0: (0.5, None)}, margins=NORMAL),
        lambda: gq.estimate(sampler, np.mean, margins=NORMAL, n=8, points="pseudo"),
        lambda: gq.tail_risk(sampler, lambda x: x, margins=NORMAL),
    ):
        with pytest.raises(gq.InputError, match="must be uniform from 0 to 1, but column"):
            call()


def test_a_frame_gives_its_names_and_is_matched_by_them():
    def frame(v):
        return pd.DataFrame({"small": v[:, 0], "large": 10 + v[:, 1]})

    assert gq.Sampler.from_map(frame, 2).names == ("small", "large")
    x = gq.Sampler.from_map(frame, 2, names=["large", "small"]).sample(8, rng=0)
    assert list(x) == ["large", "small"] and x["large"].min() > 10


def test_a_map_may_overwrite_its_points_and_reuse_its_output():
    kept = np.empty((2**16, 2))

    def thrifty(v):
        kept[: len(v)] = ndtri(v, out=v)
        return kept[: len(v)]

    found, plain = (gq.Sampler.from_map(f, 2).given({0: (1, None)}) for f in (thrifty, ndtri))
    assert_array_equal(found.sample(64, rng=0), plain.sample(64, rng=0))


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (np.transpose, {}, r"in the shape \(10, columns\).*not \(3, 10\)"),
        (lambda v: v[:, 0], {}, r"in the shape \(10, columns\).*not \(10,\)"),
        (lambda v: v[:, :, None], {}, r"not \(10, 3, 1\)"),
        (lambda v: v[:, :0], {}, r"not \(10, 0\)"),
        (lambda v: None, {}, r"in the shape .*not \(\)"),
        (lambda v: v.astype(str), {}, "real numbers"),
        (lambda v: v[:, : len(v) // 4], {}, "the same columns in every call"),
        (lambda v: np.where(v < 0.9999, v, np.nan), {}, r"NaN in column \d for the point \[0\."),
        (lambda v: np.where(v < 0.5, v, np.inf), {}, "an infinite value"),
        (ndtri, {"names": ["a", "b"]}, "3 columns, so give as many unique names"),
        (ndtri, {"names": ["a", "b", "a"]}, "unique names"),
        (ndtri, {"input_dim": 0}, "input_dim must be at least 1"),
        ("model.gmmn", {}, "must be a function"),
    ],
)
def test_mistakes_are_named(f, options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.Sampler.from_map(f, **{"input_dim": 3} | options).sample(2**14, rng=0)


@pytest.mark.parametrize(
    "f", [lambda v: np.random.default_rng().normal(v), lambda v: v - v.mean(axis=0)]
)
def test_rows_that_depend_on_more_than_their_point_get_a_notice(f):
    with pytest.warns(gq.Notice, match="other rows for the same points"):
        gq.Sampler.from_map(f, 2)


def test_a_subclass_is_told_what_is_missing_and_is_not_clipped():
    class Empty(gq.Sampler):
        dim = input_dim = 2

    class Normal(Empty):
        def _transform(self, v):
            return ndtri(v)

    with pytest.raises(NotImplementedError, match=r"Sampler\.from_map"):
        Empty().sample(8)
    for call in (lambda s: s.sample(8), lambda s: s.transform([[0.1, 0.2]])):
        with pytest.raises(gq.InputError, match=r"Normal must give 2 columns from 0 to 1"):
            call(Normal())
