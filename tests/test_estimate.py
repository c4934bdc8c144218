"""Estimates: their errors, their refusals, and their independence of the executor."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gmmn_qmc as gq
from gmmn_qmc.core._tasks import map_tasks, run_tasks

column_means = partial(np.mean, axis=0)


class Power(gq.Sampler):
    """Uniforms to a power: the mean is 1 / (1 + power)."""

    dim = input_dim = 2

    def __init__(self, power=1.0, refits=()):
        self.power, self.refits = power, tuple(Power(p) for p in refits)

    def _transform(self, v):
        return v**self.power


@pytest.mark.parametrize("points", ["sobol", "pseudo"])
def test_the_interval_covers_as_often_as_it_says(points):
    options = {"n": 64, "replicates": 4, "points": points, "confidence": 0.8}
    intervals = [
        gq.estimate(Power(2), np.mean, rng=seed, **options).interval for seed in range(500)
    ]
    coverage = np.mean([low < 1 / 3 < high for low, high in intervals])
    assert abs(coverage - 0.8) < 3 * np.sqrt(0.8 * 0.2 / 500)


def test_without_refits_the_interval_is_students():
    result = gq.estimate(Power(), np.mean, n=32, replicates=5, rng=0)
    assert_allclose(result.interval, stats.ttest_1samp(result.values, 0).confidence_interval())
    assert_allclose(result.stderr, stats.sem(result.values))
    assert type(result.value) is float and result.model_stderr is None
    assert "stderr covers simulation only" in str(result)


def test_refits_that_agree_add_no_error_however_noisy_the_simulation():
    result = gq.estimate(Power(refits=[1, 1, 1]), np.mean, n=8, points="pseudo", rng=0)
    assert result.model_stderr == 0 < result.stderr


def test_model_stderr_is_the_spread_of_the_refits_at_one_run_each():
    powers, calls = np.array([0.9, 1.0, 1.05, 1.2]), []
    result = gq.estimate(Power(refits=powers), lambda x: calls.append(1) or x.mean(), n=1024, rng=0)
    assert_allclose(result.model_stderr, np.std(1 / (1 + powers), ddof=1), rtol=1e-3)
    assert len(calls) == 16 + 4
    assert "stderr covers simulation only" in repr(result) and "model_stderr 0.0" in repr(result)


@pytest.mark.parametrize(("rows", "of_rows"), [(None, 8), (200, 8), (2400, 20), (10**7, np.inf)])
def test_refits_of_few_rows_give_a_wider_interval(rows, of_rows):
    sampler = Power(refits=[0.9, 1.0, 1.05, 1.2])
    sampler._data_rows = rows
    result = gq.estimate(sampler, np.mean, n=1024, rng=0)
    reach = stats.t.ppf(0.975, 1 / (1 / 3 + 1 / of_rows))
    assert_allclose(np.diff(result.interval), 2 * reach * result.model_stderr, 1e-3)


def test_a_lone_refit_is_compared_with_the_model():
    result = gq.estimate(Power(refits=[1.5]), np.mean, n=1024, rng=0)
    assert_allclose(result.model_stderr, 0.5 - 0.4, rtol=1e-3)


def test_a_constant_entry_has_no_error_and_no_nan():
    result = gq.estimate(Power(refits=[1, 2]), lambda x: [0.1, x.mean(), 0], n=16, rng=0)
    assert result.stderr[0] == result.model_stderr[0] == 0
    assert np.isfinite(result.interval).all() and "nan" not in str(result)


@pytest.mark.parametrize(("scale", "shown"), [(1e9, "500,10"), (1e-9, "e-10"), (-1, "-0.5")])
def test_printing_suits_the_scale(scale, shown):
    assert shown in str(gq.estimate(Power(), lambda x: scale * (x.mean() + 1e-4), n=1024, rng=0))


def test_an_unbalanced_n_warns_once():
    with pytest.warns(gq.Notice, match="power of two") as caught:
        gq.estimate(Power(refits=[1, 2]), np.mean, n=100, rng=0)
    assert len(caught) == 1 and caught[0].filename == __file__


def test_the_statistic_gets_an_array_even_if_columns_have_names():
    sampler = Power()
    sampler.names = ("a", "b")
    assert (
        gq.estimate(sampler, lambda x: type(x) is np.ndarray and x.shape == (8, 2), n=8).value == 1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": lambda x: [1, np.inf]}, "NaN"),
        ({"statistic": lambda x: None}, "real number"),
        ({"statistic": lambda x: "3"}, "real number"),
        ({"statistic": lambda x: 1j}, "real number"),
        ({"statistic": lambda x: x}, "one value per scenario"),
        ({"statistic": lambda x: x[x > 0.9], "points": "pseudo"}, "one shape"),
        ({"statistic": 3}, "must be a function"),
        ({"sampler": np.ones((9, 2))}, "gq.fit"),
        ({"replicates": 1}, "at least 2"),
        ({"confidence": 95}, "strictly between"),
        ({"executor": 4}, "get_executor"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.estimate(**({"sampler": Power(), "statistic": np.mean, "n": 256, "rng": 0} | options))


def on(executor, statistic=column_means):
    copula = gq.copulas.Clayton(2.0)
    return gq.estimate(copula, statistic, n=256, rng=5, executor=executor).values


def test_threads_and_processes_give_the_serial_numbers():
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, spawn) as processes:
        assert_array_equal(on(threads), on(None))
        assert_array_equal(on(processes), on(None))


def test_a_dask_cluster_gives_the_serial_numbers_and_takes_lambdas():
    pytest.importorskip("distributed")
    from gmmn_qmc.experiments.engine._cluster import local_client

    with local_client(1) as client:
        assert_array_equal(on(client.get_executor(), lambda x: x.mean(axis=0)), on(None))
        assert map_tasks(len, [(abs, -1), (abs, -1)], client.get_executor()) == [2, 2]


def test_an_error_cancels_the_tasks_that_have_not_started():
    started, release = [], threading.Event()

    def task(i):
        started.append(i)
        if i == 0:
            raise ZeroDivisionError
        release.wait(30)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            list(run_tasks(task, range(50), pool))
        release.set()
    assert started in ([0], [0, 1])


def test_n_doubles_until_the_tolerance_is_met_and_no_further():
    options = {"points": "pseudo", "rng": 0}
    met = gq.estimate(Power(refits=[1.2, 0.8]), column_means, n=16, tolerance=0.01, **options)
    assert met.model_stderr.min() > 0.01  # which the tolerance leaves out
    for n, within in [(met.n, True), (met.n // 2, False)]:
        fixed = gq.estimate(Power(), column_means, n=n, **options)
        assert (fixed.interval[1] <= 1.01 * fixed.value).all() == within
    assert_array_equal(met.values, gq.estimate(Power(), column_means, n=met.n, **options).values)


@pytest.mark.parametrize(
    ("statistic", "message"), [(np.mean, "Raise max_n"), (lambda u: 0.0, "estimate is zero")]
)
def test_a_tolerance_out_of_reach_is_reported(statistic, message):
    with pytest.warns(gq.Notice, match=message):
        assert gq.estimate(Power(), statistic, n=16, tolerance=1e-9, max_n=64, rng=0).n == 64


def test_an_event_that_no_scenario_hit_gets_an_upper_bound():
    def shares(u):
        return [(u[:, 0] < 1e-9).mean(), (u[:, 0] > 1e-9).mean(), u.mean()]

    run = partial(gq.estimate, gq.copulas.Clayton(2.0), n=256, replicates=4, rng=0)
    with pytest.warns(gq.Notice, match="none of 1,024 scenarios"):
        never, each = run(lambda u: shares(u)[0]), run(shares)
    bound = 1 - 0.05 ** (1 / 1024)  # Clopper and Pearson's
    assert never.value == 0 < never.stderr and never.interval == pytest.approx((0, bound), rel=0.01)
    assert_allclose(np.transpose(each.interval)[:2], [[0, bound], [1 - bound, 1]], rtol=0.01)
    assert np.transpose(each.interval)[2] == pytest.approx(run(np.mean).interval)


def test_refits_are_announced_and_valued_once(capsys):
    sampler, sizes, said = Power(2), [], []
    sampler.refits = (Power(1.9), Power(2.1), Power(2.2))

    def mean(u):
        sizes.append(len(u))
        said.append(capsys.readouterr().err)
        return u.mean()

    found = gq.estimate(sampler, mean, n=16, replicates=4, tolerance=1e-3, rng=0)
    assert "at least 7 times, for 4 replicates and 3 refits" in said[0] and found.n > 16
    assert sizes.count(16) == 4 and sizes.count(found.n) == 7
    direct = gq.estimate(sampler, np.mean, n=found.n, replicates=4, rng=0, progress=False)
    assert direct.interval == found.interval and not capsys.readouterr().err
