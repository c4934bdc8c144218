"""Every version of the MMD against double precision and finite differences."""

import numpy as np
import pytest

import gmmn_qmc as gq
from gmmn_qmc.losses._mesh import mesh_mmd_and_gradient

PAPER = (0.001, 0.01, 0.15, 0.25, 0.5, 0.75)


def reference(x, y, bandwidths):
    def mean_kernel(a, b):
        squared = ((a[:, None].astype(float) - b) ** 2).sum(axis=2)
        return sum(np.exp(-squared / (2 * width)).mean() for width in bandwidths)

    return np.sqrt(mean_kernel(x, x) - 2 * mean_kernel(x, y) + mean_kernel(y, y))


def kernel(x, y, bandwidths):
    return gq.mmd_and_gradient(x, y, bandwidths=bandwidths)


def tiled(x, y, bandwidths):
    from gmmn_qmc.losses._tiled import tiled_mmd_and_gradient

    return tuple(part.numpy() for part in tiled_mmd_and_gradient(x, y, bandwidths))


CASES = [
    (kernel, shape)
    for shape in [(1, 1, 1), (64, 128, 2), (130, 67, 15), (97, 600, 16), (65, 63, 40)]
]
CASES += [(tiled, (300, 257, 3)), (mesh_mmd_and_gradient, (300, 257, 2))]


@pytest.mark.parametrize("bandwidths", [PAPER, (0.05, 3.0)])
@pytest.mark.parametrize(("version", "shape"), CASES)
def test_value_and_gradient(version, shape, bandwidths):
    (n, m, d), rng = shape, np.random.default_rng(0)
    x, y = rng.random((n, d), np.float32), rng.random((m, d), np.float32) ** 2
    value, gradient = version(x, y, bandwidths)
    assert value == pytest.approx(reference(x, y, bandwidths), rel=2e-5)
    for direction in rng.normal(size=(3, m, d)):
        ahead, behind = (reference(x, y + step * direction, bandwidths) for step in (1e-6, -1e-6))
        error = np.vdot(gradient, direction) - (ahead - behind) / 2e-6
        assert abs(error) < 2e-4 * np.linalg.norm(gradient)


@pytest.mark.parametrize("version", [kernel, tiled, mesh_mmd_and_gradient])
def test_a_sample_is_at_no_distance_from_itself(version):
    x = np.random.default_rng(0).random((300, 2), np.float32)
    value, gradient = version(x, x, PAPER)
    assert value == 0 and not gradient.any()


def test_data_far_from_the_origin_lose_no_precision():
    x, y = np.random.default_rng(0).random((2, 100, 3))
    assert gq.mmd(x + 1e7, y + 1e7) == pytest.approx(reference(x, y, PAPER), rel=2e-5)


@pytest.mark.parametrize(
    ("y", "bandwidths", "message"),
    [
        ([[np.nan, 0]], PAPER, "NaN in row 0"),
        ([[0, 0, 0]], PAPER, "shape"),
        ([[0, 0]], [0], "positive"),
    ],
)
def test_bad_input(y, bandwidths, message):
    with pytest.raises(gq.InputError, match=message):
        gq.mmd([[0.5, 0.5]], y, bandwidths=bandwidths)


def test_a_keras_model_trains_after_saving_and_loading(tmp_path):
    loss = gq.MMDLoss(bandwidths=[0.5])
    import keras

    z = np.random.default_rng(0).normal(size=(200, 2))
    model = keras.Sequential([keras.Input([2]), keras.layers.Dense(2)])
    model.set_weights([np.eye(2), np.zeros(2)])
    model.compile(keras.optimizers.Adam(0.1), loss)
    model.optimizer.build(model.trainable_variables)
    model.save(tmp_path / "own.keras")
    loaded = keras.saving.load_model(tmp_path / "own.keras")
    training = loaded.fit(z, z + 1, batch_size=200, epochs=10, shuffle=False, verbose=0)
    losses = training.history["loss"]
    assert losses[0] == pytest.approx(reference(z + 1, z, [0.5]), rel=1e-4)
    assert losses[-1] < losses[0] / 2
