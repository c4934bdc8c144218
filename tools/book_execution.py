"""Run one notebook alone in an empty folder, unless its outputs are known already.

Outputs are kept with the hashes of the notebook's code and of the package's files that it used, so
a rebuild runs only what a change can have affected.
"""

import hashlib
import json
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

PACKAGE = Path(__file__).resolve().parent.parent / "gmmn_qmc"
KERNEL_OPTIONS = [
    "--log-level=ERROR",
    "--InlineBackend.figure_format=retina",
    # The garbage collector would walk what the libraries import, again and again.
    "--IPKernelApp.exec_lines=__import__('gc').set_threshold(100_000)",
]
# Notebooks run side by side, and threads that wait for each other would only waste their time.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "TF_NUM_INTRAOP_THREADS": "1"}
LIST_MODULES = "print(*(m for m in list(__import__('sys').modules) if m.startswith('gmmn_qmc')))"
STARTS_PROCESS = re.compile(r"^\s*!|^%%(ba)?sh|subprocess|Executor", re.MULTILINE)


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


def run(code: list[NotebookNode], python: Path) -> tuple[list[list[NotebookNode]], list[str]]:
    """The outputs of each cell, and the modules of the package that were imported."""
    notebook = nbformat.v4.new_notebook(cells=[*code, nbformat.v4.new_code_cell(LIST_MODULES)])
    path = os.pathsep.join([str(python.parent), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook, timeout=600, extra_arguments=list(KERNEL_OPTIONS), shutdown_kernel="immediate"
        )
        manager: Any = client.create_kernel_manager()
        manager.kernel_spec.argv[0] = str(python)
        client.execute(cwd=folder, env=ONE_THREAD | os.environ | {"PATH": path})
    *outputs, listing = [cell.outputs for cell in notebook.cells]
    return outputs, "".join(output.get("text", "") for output in listing).split()


def fill_outputs(notebook: NotebookNode, memory: Path, python: Path = Path(sys.executable)) -> bool:
    """Give the notebook its outputs, and say whether it had to run. `memory` keeps them."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    code = [str(python), *(cell.source for cell in cells)]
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
        cell.metadata.pop("execution", None)
    return stale
