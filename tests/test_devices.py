"""TensorFlow's GPU branches, forced on the CPU, and its conduct in a forked process."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest

import gmmn_qmc as gq
from gmmn_qmc.core import _tensorflow
from gmmn_qmc.core._tensorflow import tf, training_conditions

X, Y = np.random.default_rng(0).random((2, 300, 3), np.float32)
forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its pools")


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(_tensorflow, "_USES_GPU", True)


@pytest.mark.parametrize("graph", [None, {}, {"jit_compile": True}])
def test_the_keras_loss_has_a_gradient_on_a_gpu(gpu, graph):
    def both(x, y):
        with tf.GradientTape() as tape:
            tape.watch([x, y])
            value = gq.MMDLoss()(x, y)
        return value, tape.gradient(value, y)

    function = both if graph is None else tf.function(both, autograph=False, **graph)
    value, gradient = function(tf.constant(X), tf.constant(Y))
    expected_value, expected = gq.mmd_and_gradient(X, Y)
    assert value.numpy() == pytest.approx(expected_value, rel=1e-4)
    assert np.allclose(gradient, expected, atol=1e-4 * np.abs(expected).max())


def test_the_papers_recipe_learns_the_same_on_a_gpu(request):
    def history():
        recipe = gq.PaperRecipe(hidden=(8,), epochs=3)
        return gq.fit(X, recipe=recipe, rng=0, progress=False, check=False).history

    on_cpu = history()
    request.getfixturevalue("gpu")
    assert np.allclose(history(), on_cpu, rtol=1e-3)


def test_the_default_recipe_learns_the_same_on_a_gpu_in_true_float32(request, monkeypatch):
    def history():
        recipe = gq.TailRecipe(hidden=(8,), steps=30, batch_size=256)
        return gq.fit(X, recipe=recipe, rng=0, progress=False, check=False).history

    on_cpu = history()
    request.getfixturevalue("gpu")
    rounds, seen, matmul = tf.config.experimental.tensor_float_32_execution_enabled, [], tf.matmul
    tf.config.experimental.enable_tensor_float_32_execution(True)
    monkeypatch.setattr(tf, "matmul", lambda *a, **k: seen.append(rounds()) or matmul(*a, **k))
    assert np.allclose(history(), on_cpu, rtol=0.01, atol=1e-5)
    assert seen and not any(seen) and rounds()


def test_the_papers_recipe_multiplies_in_true_float32(monkeypatch):
    rounds, seen, matmul = tf.config.experimental.tensor_float_32_execution_enabled, [], tf.matmul
    tf.config.experimental.enable_tensor_float_32_execution(True)
    monkeypatch.setattr(tf, "matmul", lambda *a, **k: seen.append(rounds()) or matmul(*a, **k))
    recipe = gq.PaperRecipe(hidden=(8,), epochs=1, batch_norm=True)
    gq.fit(X, recipe=recipe, rng=0, progress=False, check=False)
    assert seen and not any(seen) and rounds()


@pytest.mark.parametrize("setting", [False, True])
def test_the_users_precision_comes_back_when_the_last_job_ends(setting):
    switches = tf.config.experimental
    switches.enable_tensor_float_32_execution(setting)
    first, second = _tensorflow._true_float32(), _tensorflow._true_float32()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert not switches.tensor_float_32_execution_enabled()
    second.__exit__(None, None, None)
    assert switches.tensor_float_32_execution_enabled() == setting


def test_a_gpu_without_xla_gives_way_to_the_cpu(monkeypatch):
    def no_compiler(function):
        raise tf.errors.NotFoundError(None, None, "could not find registered platform")

    monkeypatch.setattr(tf.config, "list_logical_devices", lambda kind: [kind])
    monkeypatch.setattr(_tensorflow, "xla", no_compiler)
    with pytest.warns(gq.Notice, match="the CPU is used"):
        monkeypatch.setattr(_tensorflow, "_USES_GPU", _tensorflow._gpu_compiles())
    with tf.Graph().as_default(), training_conditions():
        assert "CPU" in tf.constant(1.0).device and not _tensorflow.has_gpu()


def test_gpu_memory_is_taken_as_needed_unless_the_user_says_otherwise(monkeypatch):
    for before, after in [(None, "true"), ("false", "false")]:
        monkeypatch.setenv(name := "TF_FORCE_GPU_ALLOW_GROWTH", before or "")
        if before is None:
            monkeypatch.delenv(name)
        _tensorflow._import_tensorflow()
        assert os.environ[name] == after


@forks
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_pool_forked_after_tensorflow_runs_everything_but_tensorflow():
    copula = gq.copulas.Clayton(2.0, dim=3)
    serial = gq.estimate(copula, np.mean, n=2**14, rng=0)  # our own threads have started too
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert gq.estimate(copula, np.mean, n=2**14, rng=0, executor=pool).value == serial.value
        fit = partial(gq.fit, X, recipe=gq.TailRecipe(steps=50), refits=2, rng=0, progress=False)
        assert np.array_equal(fit(executor=pool).refits[0].history, fit().refits[0].history)
        with pytest.raises(gq.InputError, match="spawn"):
            gq.fit(X, recipe=gq.PaperRecipe(epochs=1), refits=2, executor=pool, progress=False)
