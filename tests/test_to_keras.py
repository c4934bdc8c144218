"""A model in Keras is the same map, with gradients, and its file needs nothing of ours."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmmn_qmc as gq
from gmmn_qmc.core._tensorflow import tf
from gmmn_qmc.networks._layers import ACTIVATIONS
from gmmn_qmc.networks._perceptron import Perceptron

ROUNDING = 2e-5  # of a few dozen steps in single precision, some of them steep
OLD = sorted((Path(__file__).parent / "fixtures").glob("format[12]*/**/*.gmmn"))


def points(model):
    """Random points, and some that lie far out in one input."""
    v = np.random.default_rng(0).random((2000, model.input_dim), np.float32)
    for j in range(model.input_dim):
        v[3 * j : 3 * j + 3, j] = 1e-7, 0.5, 1 - 1e-6
    return v


def assert_same(model):
    v = points(model)
    assert_allclose(model.to_keras()(v), model.transform(v), atol=ROUNDING)


@pytest.fixture(scope="module")
def gated():
    rng = np.random.default_rng(0)
    claims = rng.poisson(0.7, 3000)
    data = np.c_[claims, claims * rng.lognormal(size=3000), rng.normal(size=3000)]
    model = gq.fit(data, recipe=gq.TailRecipe(steps=50), rng=0, progress=False)
    assert model._gates
    return model


@pytest.mark.parametrize("recipe", ["tail", "paper"])
@pytest.mark.parametrize("copula", ["t4_d2", "gumbel_d5", "nested_gumbel_d10"])
def test_it_agrees_with_transform(copula, recipe):
    assert_same(gq.experiments.load_network(copula, recipe=recipe))


def test_gates_and_old_files_agree_too(gated):
    stored = [gq.load(path) for path in OLD if "checkpoint" not in path.name]
    models = [each for each in stored if isinstance(each, gq.Model)]  # and not the forecasts
    assert models
    for model in (gated, *models):
        assert_same(model)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_every_activation_is_known(activation):
    rng = np.random.default_rng(0)
    layers = [rng.normal(0, 0.5, shape).astype(np.float32) for shape in [(3, 8), (9, 8), (9, 2)]]
    network = Perceptron(layers, activation, "uniform")
    assert_same(gq.Model(network, names=None, margins=None, settings={}, history=np.zeros(0)))


def test_the_gradient_is_that_of_transform():
    model = gq.experiments.load_network("gumbel_d5")
    network, v = model.to_keras(), 0.1 + 0.8 * points(model)[:200]
    with tf.GradientTape() as tape:
        tape.watch(inputs := tf.constant(v))
        total = tf.reduce_sum(network(inputs))
    slopes, *of_weights = tape.gradient(total, [inputs, *network.trainable_weights])
    for j, step in enumerate(1e-3 * np.eye(model.input_dim)):
        rise = (model.transform(v + step) - model.transform(v - step)).sum(axis=1)
        assert_allclose(slopes[:, j], rise / 2e-3, atol=0.05, rtol=0.03)  # tables are piecewise
    assert of_weights and all(np.isfinite(g).all() and np.any(g) for g in of_weights)


def test_the_corners_of_the_cube_give_finite_values_and_gradients(gated):
    corners = tf.constant([[0.0] * 4, [1.0] * 4, [0.5] * 4, [0.0, 1.0, 1.0, 0.0]])
    with tf.GradientTape() as tape:
        tape.watch(corners)
        u = gated.to_keras()(corners)
    assert np.min(u) > 0 and np.max(u) < 1 and np.isfinite(tape.gradient(u, corners)).all()


def test_its_file_loads_without_this_package(gated, tmp_path):
    gated.to_keras().save(tmp_path / "model.keras")
    np.save(tmp_path / "v.npy", v := points(gated))
    script = (
        "import sys; sys.modules['gmmn_qmc'] = None; import keras, numpy as np; "
        "np.save('u.npy', keras.saving.load_model('model.keras').predict(np.load('v.npy')))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert_allclose(np.load(tmp_path / "u.npy"), gated.transform(v), atol=ROUNDING)
