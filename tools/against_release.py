"""Time this checkout beside an earlier commit, in turns, and store the seconds for the book.

    python tools/against_release.py PRICES [--commit REVISION] [--output FILE] [--only JOB...]

PRICES is the file of the paper's ten stocks. Leave the machine idle. Both versions run in this
Python, with its libraries, from compiled bytecode as after an install.
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gmmn_qmc.core._files import atomic_writer
from gmmn_qmc.experiments.engine._measuring import elapsed
from gmmn_qmc.experiments.engine._store import hardware

ROOT = Path(__file__).resolve().parent.parent
STORED = ROOT / "gmmn_qmc/experiments/results/against_release.json"
RELEASE = "3068740"
# Variables that would slow NumPy, or hide a fight between the matrix library's threads.
UNSET = ("OPENBLAS_", "OMP_NUM_THREADS", "NUMBA_")

RISK = "import sys; from gmmn_qmc.cli import main; sys.exit(main())"
SAMPLE = """
import gmmn_qmc as gq
from gmmn_qmc.experiments.speed._benchmarks import _sample
print(*_sample(gq.experiments.load_network("t4_d10"), n=2**18, rng=0).values())
"""
TAIL_RISK = """
import time
import gmmn_qmc as gq
from scipy import stats
model, loss, times = gq.experiments.load_network("t4_d10"), lambda x: x.clip(0).sum(axis=1), []
for budget in (64, 1024, 1024):  # the first warms up
    gq.tail_risk(model, loss, margins=stats.norm(), budget=budget, rng=0, progress=False)
    times.append(time.perf_counter())
print((times[2] - times[0]) / 2)
"""
# The release has neither question, so its `tail_risk` at the same budget stands beside both.
QUESTIONS = """
import time, warnings
from functools import partial
import gmmn_qmc as gq
from scipy import stats
warnings.simplefilter("ignore")
model, loss = gq.experiments.load_network("t4_d10"), lambda x: (x + x.clip(0)).sum(axis=1)
def system(x):
    return ([1, 3, 10] * (x[:, [0, 3, 6]] - x[:, [1, 4, 7]] - 6)).max(axis=1)
asked = [gq.tail_risk] * 3
if "probability" in gq.__all__:
    asked = [partial(gq.probability, above=70), gq.expectation, gq.probability]
for ask, loss in zip(asked, [loss, loss, system]):
    for seed in range(2):  # the first warms up
        start = time.perf_counter()
        ask(model, loss, margins=stats.norm(), budget=256, rng=seed, progress=False)
    print(time.perf_counter() - start)
"""

FIT = """
import time, warnings
import numpy as np
import gmmn_qmc as gq
from scipy import stats
warnings.simplefilter("ignore")
for n, d in [(500, 3), (2000, 5), (100_000, 10)]:  # the first warms up
    x = gq.copulas.StudentT(0.5, df=4, dim=d).sample(n, points="pseudo", margins=stats.t(5), rng=0)
    gaps = np.where(np.random.default_rng(0).random(x.shape) < 0.2, np.nan, x)
    for table in (x, gaps if "block" in gq.fit.__kwdefaults__ else x):
        start = time.perf_counter()
        gq.fit(table, rng=0, progress=False)
        print(time.perf_counter() - start)
"""


class Version:
    """The package in a `folder`, with a cache of compiled kernels below `scratch`."""

    def __init__(self, folder: Path, scratch: Path, prices: Path) -> None:
        self.folder, self.scratch, self.prices, self.cache = folder, scratch, prices, ""
        compileall.compile_dir(folder / "gmmn_qmc", quiet=1)

    def numbers(self, code: str, *arguments: str) -> list[float]:
        """What `code` prints, in a new process."""
        env = {name: value for name, value in os.environ.items() if not name.startswith(UNSET)}
        env |= {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": self.cache}
        command = [sys.executable, "-P", "-c", code, *arguments]
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
        return [] if arguments else [*map(float, done.stdout.split())]

    def later_risk(self) -> dict[str, float]:
        arguments = "risk", str(self.prices), "--seed", "0"
        return {"later risk": elapsed(lambda: self.numbers(RISK, *arguments))}

    def first_risk(self) -> dict[str, float]:
        self.cache = tempfile.mkdtemp(dir=self.scratch)
        return {"first risk": self.later_risk()["later risk"]}

    def sample(self) -> dict[str, float]:
        return dict(zip(["sample", "NumPy pass"], self.numbers(SAMPLE), strict=True))

    def tail_risk(self) -> dict[str, float]:
        (alone,) = self.numbers(TAIL_RISK)
        with ThreadPoolExecutor(2) as pool:
            (beside,) = max(pool.map(self.numbers, [TAIL_RISK] * 2))
        return {"tail_risk alone": alone, "tail_risk beside another": beside}

    def questions(self) -> dict[str, float]:
        names = ["probability", "expectation", "probability, three branches"]
        return dict(zip(names, self.numbers(QUESTIONS), strict=True))

    def fit(self) -> dict[str, float]:
        sizes = "2,000 by 5", "100,000 by 10"
        names = [f"fit, {size}{how}" for size in sizes for how in ("", ", with gaps")]
        return dict(zip(names, self.numbers(FIT)[2:], strict=True))


JOBS: dict[Callable[[Version], dict[str, float]], int] = {
    Version.first_risk: 3,
    Version.later_risk: 9,
    Version.sample: 5,
    Version.tail_risk: 3,
    Version.questions: 3,
    Version.fit: 3,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path)
    parser.add_argument("--commit", default=RELEASE, metavar="REVISION")
    parser.add_argument("--output", type=Path, default=STORED, metavar="FILE")
    names = [job.__name__ for job in JOBS]
    parser.add_argument("--only", nargs="+", choices=names, help="Keep the other stored times.")
    options = parser.parse_args()
    seconds: dict[str, dict[str, list[float]]] = {"release": {}, "now": {}}
    with tempfile.TemporaryDirectory() as scratch:
        packed = subprocess.check_output(["git", "archive", options.commit, "gmmn_qmc"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(scratch, filter="data")
        folders = {"release": Path(scratch), "now": ROOT}
        versions = {k: Version(f, Path(scratch), options.prices) for k, f in folders.items()}
        for job, runs in JOBS.items():
            for name, version in (
                [*versions.items()] * runs * (job.__name__ in (options.only or names))
            ):
                for work, time in job(version).items():
                    seconds[name].setdefault(work, []).append(round(time, 4))
                    print(f"{work}, {name}: {time:.3g} s", flush=True)
    if options.only:
        kept = json.loads(options.output.read_text())["seconds"]
        seconds = {name: kept[name] | times for name, times in seconds.items()}
    record = {"commit": options.commit, "hardware": hardware(), "seconds": seconds}
    with atomic_writer(options.output) as file:
        file.write(json.dumps(record).encode())


if __name__ == "__main__":
    main()
