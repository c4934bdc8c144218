"""What is installed on each platform, and what the first runs after an install or upgrade do."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import gmmn_qmc as gq

ROOT = Path(__file__).parent.parent
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"][
    "dependencies"
]
PINS = (ROOT / "constraints.txt").read_text("utf-8").splitlines()


def wanted(lines, system, machine, python):
    where = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    where["python_full_version"] = f"{python}.9"
    each = map(Requirement, lines)
    return {r.name: r.specifier for r in each if not r.marker or r.marker.evaluate(where)}


@pytest.mark.parametrize("python", ["3.11", "3.13", "3.14", "3.15"])
@pytest.mark.parametrize(
    ("system", "machine", "has_wheels"),
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", True),
        ("linux", "ppc64le", False),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", False),
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
    ],
)
def test_tensorflow_is_asked_for_where_it_exists(system, machine, has_wheels, python):
    needs, pins = (wanted(lines, system, machine, python) for lines in (DEPENDENCIES, PINS))
    exists = has_wheels and python != "3.15"
    assert {name in found for name in ("tensorflow", "keras") for found in (needs, pins)} == {
        exists
    }
    assert all(str(pins[name]).removeprefix("==") in needs[name] for name in needs)
    assert not exists or (str(pins["h5py"]) >= "==3.15") == (python == "3.14")


def python(code, folder, **variables):
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, check=True).stdout


def test_a_kernel_is_compiled_anew_when_a_helper_in_another_file_changes(tmp_path):
    package, skipped = tmp_path / "gmmn_qmc", shutil.ignore_patterns("results", "__pycache__")
    shutil.copytree(Path(gq.__file__).parent, package, ignore=skipped)
    start = "from gmmn_qmc.core._compiled import compiled\n"
    kernel = "from gmmn_qmc._helper import helper\n@compiled\ndef kernel(): return helper()"
    (package / "_kernel.py").write_text(start + kernel)
    code = "from gmmn_qmc._kernel import kernel; print(kernel.cache.empty, kernel())"
    for number, was_empty in [(1, True), (1, False), (22, True)]:
        (package / "_helper.py").write_text(f"{start}@compiled\ndef helper(): return {number}")
        assert python(code, tmp_path).split() == [b"%r" % was_empty, b"%d" % number]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_the_second_process_compiles_what_a_real_fit_needs(tmp_path):
    code = """
import numpy as np, gmmn_qmc as gq
from gmmn_qmc.training._precompile import KERNELS, compiling_ahead
with compiling_ahead():
    rows = np.random.default_rng(0).normal(size=(500, 5))
    gq.fit(rows, recipe=gq.TailRecipe(steps=25), rng=0, progress=False).sample(8)
counts = [kernel._for_python.stats for kernel in KERNELS]
print([(len(each.cache_hits), len(each.cache_misses)) for each in counts])
"""
    assert python(code, tmp_path, NUMBA_NUM_THREADS="2").strip() == b"[(1, 0), (1, 0), (1, 0)]"
