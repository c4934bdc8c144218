"""Model files: those of every released format, and damaged ones."""

import json
import os
import shutil
import subprocess
import sys
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmmn_qmc as gq
from gmmn_qmc.core._checks import without_notices
from gmmn_qmc.training._loop import read_checkpoint

# These files stand for what users have stored. Never regenerate them; add a folder per format.
FIXTURES = Path(__file__).parent / "fixtures"
PAPER, TAIL = FIXTURES / "format1/paper.gmmn", FIXTURES / "format1/tail.gmmn"
FILES = ["format1/paper", "format1/tail", "format2/paper", "format2/tail"]
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("file", FILES)
def test_every_format_gives_the_samples_it_always_gave(file, tmp_path):
    model = gq.load(FIXTURES / f"{file}.gmmn")
    expected = json.loads((FIXTURES / f"{file}.json").read_text("utf-8"))
    assert [list(model.names), model.settings, len(model.history)] == expected["about"]
    found = [member.sample(16, rng=0) for member in (model, *model.refits)]
    np.testing.assert_allclose(found, expected["samples"], rtol=1e-4, atol=1e-5)
    model.save(tmp_path / "again.gmmn")
    assert gq.load(tmp_path / "again.gmmn").sample(16, rng=0).equals(found[0])


@pytest.mark.parametrize("file", FILES)
def test_a_row_does_not_depend_on_its_batch_or_thread(file):
    model = gq.load(FIXTURES / f"{file}.gmmn")
    v = np.random.default_rng(0).random((9001, model.input_dim))
    v[:2] = [[0], [1]]
    u = model.transform(v)
    with ThreadPoolExecutor(4) as pool:
        pieces = pool.map(model.transform, np.split(v, [1, 2, 35, 4133]))
    assert np.array_equal(np.vstack(list(pieces)), u) and u.min() > 0 and u.max() < 1


def test_sampling_needs_no_tensorflow_no_second_thread_and_no_cache(tmp_path):
    code = f"""
import sys, gmmn_qmc as gq
print(gq.load({str(PAPER)!r}).sample(2**14, rng=0).to_numpy().sum())
assert "tensorflow" not in sys.modules"""
    # With only this locator, numba finds nowhere to keep compiled code.
    limits = {"NUMBA_NUM_THREADS": "1", "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | limits, capture_output=True, check=True
    )
    assert float(done.stdout) == gq.load(PAPER).sample(2**14, rng=0).to_numpy().sum()


def test_a_model_can_be_written_to_a_device():
    gq.load(TAIL).save(os.devnull)
    assert not Path(os.devnull).is_file()


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "m.gmmn").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        gq.load(TAIL).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def entries_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


ENTRIES, NEWEST = entries_of(TAIL), entries_of(FIXTURES / "format2/tail.gmmn")


def rewritten(folder, name, data, method=zipfile.ZIP_DEFLATED, entries=ENTRIES):
    with zipfile.ZipFile(folder / "m.gmmn", "w", method) as archive:
        for entry, content in (entries | {name: data}).items():
            archive.writestr(entry, content)
    return folder / "m.gmmn"


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        (
            "contents.json",
            ENTRIES["contents.json"].replace(b'"version": 1', b'"version": 99'),
            "Upgrade",
        ),
        ("contents.json", b'{"format": "something else", "version": 1}', "another kind"),
        ("contents.json", ENTRIES["contents.json"].replace(b"0.008", b"NaN"), "damaged"),
        ("0.npy", ENTRIES["0.npy"].replace(b"(5, 32), }      ", b"(5, 32000000), }"), "shape"),
        ("0.npy", ENTRIES["0.npy"].replace(b"'<f4'", b"'|O' "), "not of floats"),
        ("0.npy", ENTRIES["0.npy"][:-4] + np.float32("nan").tobytes(), "not finite"),
        ("0.npy", ENTRIES["1.npy"], "do not fit"),
        ("0.npy", bytes(10**7), "implausible size"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_false_file_is_refused(tmp_path, name, data, message):
    with pytest.raises(gq.InputError, match=message):
        gq.load(rewritten(tmp_path, name, data))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_an_entry_that_understates_its_size_is_not_unpacked(tmp_path, method):
    path, size = rewritten(tmp_path, "0.npy", bytes(2**25), method), (2**25).to_bytes(4, "little")
    path.write_bytes(path.read_bytes().replace(size, (99).to_bytes(4, "little")))
    tracemalloc.start()
    with pytest.raises(gq.InputError, match="damaged"):
        gq.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


@pytest.mark.parametrize("keep", [0, 10, 5000, -1])
def test_a_truncated_file_is_refused(tmp_path, keep):
    (tmp_path / "m.gmmn").write_bytes(TAIL.read_bytes()[:keep])
    with pytest.raises(gq.InputError, match="truncated"):
        gq.load(tmp_path / "m.gmmn")


def refused_or_harmless(path):
    try:
        model = gq.load(path)
        samples = [member.sample(64, rng=0) for member in (model, *model.refits)]
    except gq.InputError:
        return
    assert np.isfinite(samples).all() and repr(model)
    model.save(path)


quick = settings(derandomize=True, deadline=None, max_examples=300, database=None)


@quick
@given(st.sampled_from(sorted(NEWEST)), st.integers(0, 10**6), st.binary(min_size=1, max_size=8))
def test_any_damage_is_refused_or_harmless(tmp_path_factory, name, place, noise):
    data, at = NEWEST[name], place % len(NEWEST[name])
    damaged = data[:at] + noise + data[at + len(noise) :]
    refused_or_harmless(rewritten(tmp_path_factory.getbasetemp(), name, damaged, entries=NEWEST))


def places(node):
    """Each container in a tree, with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        yield from places(node[key]) if isinstance(node[key], dict | list) else ()


ODD_VALUES = [None, True, 0, -1, 1e308, float("nan"), "", "tail", [], [[]], [1.5], {}, {"a": 1}]


@quick
@given(st.integers(0, 10**4), st.integers(0, 10**4), st.sampled_from([*ODD_VALUES, *["swap"] * 6]))
def test_any_rearrangement_is_refused_or_harmless(tmp_path_factory, first, second, value):
    spots = list(places(contents := json.loads(NEWEST["contents.json"])))
    (a, i), (b, j) = spots[first % len(spots)], spots[second % len(spots)]
    a[i], b[j] = deepcopy((b[j], a[i]) if value == "swap" else (value, b[j]))
    text = json.dumps(contents)
    refused_or_harmless(
        rewritten(tmp_path_factory.getbasetemp(), "contents.json", text, entries=NEWEST)
    )


@pytest.mark.parametrize("name", ["table", "copula"])
def test_format_3_gives_the_samples_it_always_gave(name, tmp_path):
    gq.load(FIXTURES / f"format3/{name}.gmmn").save(tmp_path / "again.gmmn")
    found = pd.DataFrame(gq.load(tmp_path / "again.gmmn").sample(16, rng=0)).rename(columns=str)
    expected = pd.read_csv(FIXTURES / f"format3/{name}.csv")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-4, atol=1e-5)


@without_notices()
def test_a_checkpoint_of_format_3_gives_its_model_and_refits(tmp_path):
    table = pd.read_csv(FIXTURES / "format3/data.csv")
    path, weights = (
        Path(shutil.copy(FIXTURES / "format3/checkpoint", tmp_path)),
        table.pop("weight"),
    )
    stored, recipe = read_checkpoint(path), gq.TailRecipe(steps=50, hidden=(8, 8))
    model = gq.fit(
        table, probabilities=weights, recipe=recipe, refits=2, checkpoint=path, progress=False
    )
    assert list(model.history) == stored.history
    assert model.refits[1].sample(16, rng=0).equals(stored.refits[1].sample(16, rng=0))


THIRD = entries_of(FIXTURES / "format3/table.gmmn")


@settings(quick, max_examples=150)
@given(st.integers(0, 10**4), st.integers(0, 10**4), st.sampled_from([*ODD_VALUES, "swap"]))
def test_rearranged_relations_and_labels_are_refused_or_harmless(
    tmp_path_factory, first, second, value
):
    contents = json.loads(THIRD["contents.json"])
    spots = [*places(contents["categories"]), *places(contents["members"][0]["relations"]["steps"])]
    (a, i), (b, j) = spots[first % len(spots)], spots[second % len(spots)]
    a[i], b[j] = deepcopy((b[j], a[i]) if value == "swap" else (value, b[j]))
    path = rewritten(
        tmp_path_factory.getbasetemp(), "contents.json", json.dumps(contents), entries=THIRD
    )
    with suppress(gq.InputError):
        model = gq.load(path)
        assert not model.sample(64, rng=0).isna().any(axis=None) and repr(model)
