"""Training: both recipes, refits, checkpoints, and bad input."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import gmmn_qmc as gq
from gmmn_qmc.training import _job, _loop
from gmmn_qmc.training._tail_trainer import TailTrainer

COPULA = gq.copulas.Clayton(2.0, dim=3)
DATA = COPULA.sample(1001, points="pseudo", margins=stats.expon(), rng=0)
TAIL, PAPER = gq.TailRecipe(steps=60), gq.PaperRecipe(epochs=3, batch_size=400, hidden=20)
V = gq.points.sobol(256, 4, rng=0)


def fit(data=DATA, recipe=TAIL, rng=0, **options):
    return gq.fit(data, recipe=recipe, rng=rng, progress=False, **options)


def image(model):
    return model.transform(V[:, : model.input_dim])


@pytest.mark.parametrize("recipe", [TAIL, PAPER])
def test_a_seed_fixes_the_model(recipe):
    first, again, other = (image(fit(recipe=recipe, rng=seed)) for seed in (0, 0, 1))
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize("recipe", [TAIL, PAPER])
def test_an_interrupted_training_resumes_to_the_same_model(recipe, tmp_path, monkeypatch):
    rounds, check = [], _loop._stop_if_diverged

    def interrupt_once(trainer, loss, number):
        rounds.append(number)
        if rounds == [0, 1]:
            raise KeyboardInterrupt
        check(trainer, loss, number)

    monkeypatch.setattr(_loop, "_stop_if_diverged", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        fit(recipe=recipe, checkpoint=tmp_path / "state")
    resumed = fit(recipe=recipe, rng=None, checkpoint=tmp_path / "state")
    assert rounds == [0, 1, 1, 2]
    whole = fit(recipe=recipe)
    assert np.array_equal(image(resumed), image(whole))
    assert np.array_equal(resumed.history, whole.history)
    with pytest.raises(gq.InputError, match="belongs to other data"):
        fit(DATA[::-1], recipe=recipe, checkpoint=tmp_path / "state")


def test_refits_resume_too_and_more_can_be_asked_for(tmp_path, monkeypatch):
    trainings, train = [], _job.train

    def interrupt_the_third(*arguments, **options):
        trainings.append(None)
        if len(trainings) == 3:
            raise KeyboardInterrupt
        return train(*arguments, **options)

    monkeypatch.setattr(_job, "train", interrupt_the_third)
    with pytest.raises(KeyboardInterrupt):
        fit(refits=2, checkpoint=tmp_path / "state")
    resumed = fit(refits=3, checkpoint=tmp_path / "state")
    assert len(trainings) == 3 + 1 + 2  # the model has no round left, and one refit is stored
    for found, expected in zip(resumed.refits, fit(refits=3).refits, strict=True):
        assert np.array_equal(found.sample(64, rng=0), expected.sample(64, rng=0))
    in_cents = fit(100 * DATA, refits=2, checkpoint=tmp_path / "state").refits[0].sample(64, rng=0)
    np.testing.assert_allclose(in_cents, 100 * resumed.refits[0].sample(64, rng=0), rtol=1e-6)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    shutil.copy(Path(__file__).parent / "fixtures/format1/checkpoint", tmp_path)
    before = _loop.read_checkpoint(tmp_path / "checkpoint").history
    model = fit(recipe=PAPER, rng=None, checkpoint=tmp_path / "checkpoint")
    assert len(before) == 1 and model.history[0] == before[0]
    np.testing.assert_allclose(image(model), image(fit(recipe=PAPER)), atol=1e-4)


def test_a_tail_checkpoint_of_format_1_is_finished_from_its_own_weights(tmp_path, monkeypatch):
    stored, path = Path(__file__).parent / "fixtures/format1_tail", tmp_path / "checkpoint"
    shutil.copy(stored / "checkpoint", path)
    data, recipe = np.loadtxt(stored / "data.csv", delimiter=","), gq.TailRecipe(hidden=(8, 8))
    before, run, seen = _loop.read_checkpoint(path).history, TailTrainer.run, []

    def stop_once(trainer, number, generator):
        seen.append(number)
        if len(seen) == 1:
            found = trainer.network()(np.random.default_rng(0).random((16, 4)))
            expected = json.loads((stored / "expected.json").read_text("utf-8"))["halfway"]
            np.testing.assert_allclose(found, expected, atol=2e-3)  # calibrated on other points
        if len(seen) == 2:
            raise KeyboardInterrupt
        return run(trainer, number, generator)

    monkeypatch.setattr(TailTrainer, "run", stop_once)
    with pytest.raises(KeyboardInterrupt):
        fit(data, recipe, rng=None, checkpoint=path)
    model = fit(data, recipe, rng=None, checkpoint=path, refits=2)
    assert seen[:3] == [8, 9, 9] and len(model.history) == 17 and list(model.history[:8]) == before
    for member in (model, *model.refits):
        tau = stats.kendalltau(*member.sample(4096, rng=0).T[:2]).statistic
        assert abs(tau - stats.kendalltau(*data.T[:2]).statistic) < 3 * np.sqrt(4 / 9 / len(data))


def test_a_tail_checkpoint_of_format_2_resumes_from_its_own_weights(tmp_path, monkeypatch):
    stored = Path(__file__).parent / "fixtures"
    path = Path(shutil.copy(stored / "format2/checkpoint", tmp_path))
    data = np.loadtxt(stored / "format1_tail/data.csv", delimiter=",")
    before, run, seen = _loop.read_checkpoint(path).history, TailTrainer.run, []

    def watch(trainer, number, generator):
        if not seen:
            found = trainer.network()(np.random.default_rng(0).random((8, 4)))
            expected = json.loads((stored / "format2/checkpoint.json").read_text("utf-8"))
            np.testing.assert_allclose(found, expected["halfway"], atol=1e-4)
        seen.append(number)
        return run(trainer, number, generator)

    monkeypatch.setattr(TailTrainer, "run", watch)
    model = fit(data, gq.TailRecipe(hidden=(8, 8)), rng=None, checkpoint=path)
    assert seen == list(range(12, 24)) and list(model.history[:12]) == before
    tau = stats.kendalltau(*model.sample(4096, rng=0).T[:2]).statistic
    assert abs(tau - stats.kendalltau(*data.T[:2]).statistic) < 3 * np.sqrt(4 / 9 / len(data))


def test_the_default_fit_needs_no_tensorflow_and_is_the_same_on_any_number_of_threads():
    program = (
        "import sys, gmmn_qmc as gq\n"
        "recipe = gq.TailRecipe(steps=60, rows=5000)\n"
        "model = gq.fit(gq.copulas.Gumbel(2.0, dim=4), recipe=recipe, rng=0, progress=False)\n"
        "assert 'tensorflow' not in sys.modules\n"
        "print(model.sample(8, rng=0).tobytes().hex())"
    )
    command, settings = [sys.executable, "-c", program], ({"NUMBA_NUM_THREADS": n} for n in "13")
    one, three = (subprocess.check_output(command, env=os.environ | each) for each in settings)
    assert one == three


def test_threads_can_train_at_once_and_leave_the_matrix_library_as_it_was():
    with threadpool_limits(2, "blas"):
        with ThreadPoolExecutor(3) as pool:
            models = list(pool.map(lambda recipe: fit(recipe=recipe), [PAPER, TAIL, TAIL]))
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {2}
    assert np.array_equal(image(models[1]), image(models[2]))
    assert np.array_equal(image(models[0]), image(fit(recipe=PAPER)))


@pytest.mark.parametrize(
    "changes",
    [
        {"activation": "selu", "input": "uniform", "input_dim": 4, "hidden": (9, 7)},
        {"activation": "softplus", "batch_norm": True, "dropout": 0.2, "bandwidths": [0.1]},
    ],
)
def test_the_stored_network_is_the_trained_one(changes):
    from gmmn_qmc.training._paper_trainer import PaperTrainer, _run_network

    recipe = replace(PAPER, **changes)
    trainer = PaperTrainer(recipe, np.float32(gq.pseudo_observations(DATA)), 0)
    history = _loop.train(trainer, 0, progress=False, checkpoint=None)
    z = trainer._z.astype(float)
    expected, _ = _run_network(recipe, trainer._layers, trainer._norms, trainer._z, None)
    found = trainer.network()(special.ndtr(z) if recipe.input == "normal" else z)
    assert history[-1] < history[0] and np.allclose(found, expected, atol=1e-5)


def test_the_papers_recipe_learns_from_fewer_rows_than_a_batch():
    model = fit(DATA[:, :2], gq.PaperRecipe(epochs=300))
    tau = stats.kendalltau(*model.sample(4096, rng=0).T).statistic
    assert abs(tau - stats.kendalltau(*DATA[:, :2].T).statistic) < 3 * np.sqrt(4 / 9 / len(DATA))


def test_the_tail_recipe_beats_plain_monte_carlo_in_the_tail():
    """Even a short training has under half of plain Monte Carlo's total error, at n = 2^14."""
    model = fit(COPULA, gq.TailRecipe(steps=600, batch_size=1024, rows=2**17))

    def replicates(sampler, n, points):
        def statistic(x):
            return gq.expected_shortfall(-x.sum(axis=1))

        return gq.estimate(
            sampler, statistic, n=n, points=points, margins=stats.norm(), rng=0
        ).values

    truth = replicates(COPULA, 2**16, "sobol").mean()
    error = np.sqrt(np.mean((replicates(model, 2**14, "sobol") - truth) ** 2))
    assert error < replicates(COPULA, 2**14, "pseudo").std() / 2

    u = model.sample(2**20, rng=0)
    for p in (1e-4, 0.01, 0.5, 0.9999):
        assert np.abs((u < p).mean(axis=0) - p).max() < 3 * np.sqrt(p * (1 - p) / len(u))
    far = model.transform([[10.0**-k, 0.5, 0.5, 0.5] for k in (6, 8, 10, 12)])
    assert (np.diff(far, axis=0) < 0).all()  # no clamp


def test_refits_measure_the_error_of_a_mean_on_any_executor(tmp_path):
    model = fit(recipe=gq.TailRecipe(steps=100), refits=12)
    model.save(tmp_path / "m.gmmn")
    found = gq.estimate(
        gq.load(tmp_path / "m.gmmn"), lambda x: x.sum(axis=1).mean(), n=2**12, rng=0
    )
    exact = DATA.sum(axis=1).std() / np.sqrt(len(DATA))
    assert abs(np.log(found.model_stderr / exact)) < 3 / np.sqrt(2 * 11)
    with ThreadPoolExecutor(2) as pool:
        threaded = fit(recipe=gq.TailRecipe(steps=100), refits=2, executor=pool)
    assert np.array_equal(image(threaded.refits[1]), image(model.refits[1]))


def test_copies_opposites_and_counts_keep_their_form():
    counts = np.floor(DATA[:, 0] * 2)
    frame = pd.DataFrame({"x": DATA[:, 0], "−x": -DATA[:, 0], "件数": counts})
    sample = fit(frame).sample(1024, rng=0)
    assert list(sample.columns) == list(frame.columns) and set(sample["件数"]) <= set(counts)
    assert sample.corr("spearman").iloc[0, 1] < -0.9999


@pytest.mark.parametrize("recipe", [TAIL, PAPER])
def test_divergence_is_reported(recipe):
    with pytest.raises(gq.InputError, match="diverged"):
        fit(recipe=replace(recipe, learning_rate=1e12))


def changed(row, column, value):
    frame = pd.DataFrame(DATA, columns=["a", "b", "c"], copy=True)
    frame.iloc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed(slice(7, None), 1, np.nan), {}, "'b' has 7 exact values"),
        (changed(7, 2, np.inf), {}, "infinite value in row 7.*'c'"),
        (changed(slice(None), 0, 3.0), {}, "'a' is constant"),
        (changed(0, 0, 1).assign(name="text"), {}, "'name' is constant"),
        (changed(0, 0, 1).set_axis(["a", "a", "b"], axis=1), {}, "'a' occurs more than once"),
        (DATA[:, :1], {}, "one column"),
        (DATA[:10], {}, "too few rows"),
        (DATA.T, {}, "transpose"),
        (DATA[:, 0], {}, "shape"),
        (DATA, {"recipe": "tails"}, "recipe must be one of tail, paper"),
        (DATA, {"refits": -1}, "refits"),
        (DATA, {"rng": -1}, "seed"),
        (DATA, {"checkpoint": "no/such/folder"}, "does not exist"),
    ],
)
def test_bad_input_is_refused_before_training(data, options, message, monkeypatch):
    monkeypatch.delattr("gmmn_qmc.training._job._trainer")
    with pytest.raises(gq.InputError, match=message):
        gq.fit(data, **options)
