"""Run one notebook alone in an empty folder, unless its outputs are known already.

Outputs are kept with the hashes of the notebook's code and of the package's files that it used, so
a rebuild runs only what a change can have affected.
"""

import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

import nbformat
from nbformat import NotebookNode

PACKAGE = Path(__file__).resolve().parent.parent / "gmmn_qmc"
KERNEL = Path(__file__).with_name("book_kernel.py")
# Notebooks run side by side, and threads that wait for each other would only waste their time.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "TF_NUM_INTRAOP_THREADS": "1"}
STARTS_PROCESS = re.compile(r"^\s*!|^%%(ba)?sh|subprocess|Executor", re.MULTILINE)


class NotebookFailed(Exception):
    """A cell raised an error, or its process died."""


@cache
def package_hashes() -> dict[str, str]:
    files = [p for p in PACKAGE.rglob("*") if p.is_file() and "__pycache__" not in p.parts]
    names = {path.relative_to(PACKAGE).as_posix(): path for path in sorted(files)}
    return {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in names.items()}


def fingerprint(code: list[str], modules: list[str]) -> str:
    """A hash of the code, the modules it imported, and the data files of their packages."""
    everything = any(STARTS_PROCESS.search(cell) for cell in code)

    def used(name: str) -> bool:
        module = name.removesuffix(".py") if name.endswith(".py") else name.split("/")[0]
        dotted = f"gmmn_qmc.{module.replace('/', '.')}".removesuffix(".__init__")
        return everything or dotted in modules

    files = {name: value for name, value in package_hashes().items() if used(name)}
    return hashlib.sha256(json.dumps([code, files, sys.version]).encode()).hexdigest()


@cache
def kernel(python: Path, thread: int) -> subprocess.Popen[bytes]:
    """The process that runs this thread's notebooks. It ends when this one does."""
    path = os.pathsep.join([str(python.parent), os.environ.get("PATH", "")])
    env = ONE_THREAD | os.environ | {"PATH": path, "PYTHONUTF8": "1"}
    return subprocess.Popen(
        [python, KERNEL], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env
    )


def run(code: list[NotebookNode], python: Path) -> tuple[list[list[NotebookNode]], list[str]]:
    """The outputs of each cell, and the modules of the package that were imported."""
    process = kernel(python, threading.get_ident())
    assert process.stdin and process.stdout
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as desk:
        file, cells = Path(desk, "notebook.json"), [cell.source for cell in code]
        file.write_text(json.dumps({"cells": cells, "folder": folder}), "utf-8")
        process.stdin.write(f"{file}\n".encode())
        process.stdin.flush()
        if not process.stdout.readline():  # it has ended
            kernel.cache_clear()
        answer = json.loads(file.read_text("utf-8"))
        if "outputs" not in answer:
            last_words = "".join(path.read_text("utf-8") for path in Path(desk).glob("stderr"))
            raise NotebookFailed(f"Its process died.\n{last_words[-2000:]}")
    if answer["failed"]:
        raise NotebookFailed("".join(output.get("text", "") for output in answer["outputs"][-1]))
    return answer["outputs"], answer["modules"]


def fill_outputs(notebook: NotebookNode, memory: Path, python: Path = Path(sys.executable)) -> bool:
    """Give the notebook its outputs, and say whether it had to run. `memory` keeps them."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    code = [str(python), KERNEL.read_text("utf-8"), *(cell.source for cell in cells)]
    known = json.loads(memory.read_text("utf-8")) if memory.exists() else None
    stale = not known or known["fingerprint"] != fingerprint(code, known["modules"])
    if stale:
        outputs, modules = run(cells, python)
        known = {"fingerprint": fingerprint(code, modules), "modules": modules, "outputs": outputs}
        memory.parent.mkdir(parents=True, exist_ok=True)
        (draft := memory.with_suffix(".part")).write_text(json.dumps(known), "utf-8")
        draft.replace(memory)
    assert known
    for count, (cell, shown) in enumerate(zip(cells, known["outputs"], strict=True), start=1):
        cell.update(outputs=nbformat.from_dict(shown), execution_count=count)
    return stale
