"""Export the notebooks to the package, or check that the two agree.

    python tools/export.py [--check] [NOTEBOOK ...]

A module is rewritten only when its text changes, which keeps numba's cache of it valid.
"""

import argparse
import ast
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import resolve_name
from pathlib import Path

from nbdev.export import nb_export

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "gmmn_qmc"


def exported(notebooks: list[Path]) -> dict[Path, str]:
    """The formatted source that the notebooks export, by path within the package."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        shutil.copy(ROOT / "pyproject.toml", scratch)
        for notebook in notebooks:
            copy = scratch / notebook.resolve().relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(notebook, copy)
            nb_export(str(copy), lib_path=scratch / PACKAGE.name)
        (scratch / PACKAGE.name).mkdir(exist_ok=True)
        for first in (scratch / PACKAGE.name).rglob("__init__.py"):
            package = ".".join(first.parent.relative_to(scratch).parts)
            first.write_text(with_public_names(first.read_text("utf-8"), package), "utf-8")
        for private in (scratch / PACKAGE.name).rglob("_[a-z]*.py"):
            private.write_text(without_public_names(private.read_text("utf-8")), "utf-8")
        for action in (["check", "--select", "I,RUF022", "--fix"], ["format"]):
            command = [sys.executable, "-m", "ruff", *action, "--quiet", PACKAGE.name]
            subprocess.run(command, cwd=scratch, check=True)
        return modules(scratch / PACKAGE.name)


def with_public_names(source: str, package: str) -> str:
    """The source of an `__init__`, with what it imports from the library as its public names."""
    homes: dict[str, str] = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            if home.split(".")[0] == PACKAGE.name:
                homes |= {alias.name: home for alias in node.names}
    source = re.sub(r"^__all__ = \[.*?\]", f"__all__ = {list(homes)}", source, flags=re.M | re.S)
    return re.sub(r"^(_HOMES: .* = )\{\}.*", rf"\g<1>{homes}", source, flags=re.M)


def without_public_names(source: str) -> str:
    """The source of a private module, without `__all__`, which marks names as released."""
    return re.sub(r"^# %% auto.*?^__all__ = \[.*?\]\n+", "", source, count=1, flags=re.M | re.S)


def modules(package: Path) -> dict[Path, str]:
    """The source of every module below a folder."""
    texts = {p.relative_to(package): p.read_text("utf-8") for p in package.rglob("*.py")}
    return {path: text for path, text in texts.items() if text}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all")
    parser.add_argument("--check", action="store_true", help="change nothing; fail on a difference")
    options = parser.parse_args()
    everything = [p for p in ROOT.glob("nbs/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts]
    wanted, present = exported(options.notebooks or everything), modules(PACKAGE)
    changed = [path for path, text in wanted.items() if present.get(path) != text]
    orphans = [] if options.notebooks else [path for path in present if path not in wanted]
    if options.check and (changed or orphans):
        listing = "".join(f"\n  {PACKAGE.name}/{path}" for path in sorted(changed + orphans))
        sys.exit(f"These modules differ from the notebooks; run `make export`:{listing}")
    for path in changed:
        (PACKAGE / path).parent.mkdir(parents=True, exist_ok=True)
        (PACKAGE / path).write_text(wanted[path], "utf-8")
    for path in orphans:
        (PACKAGE / path).unlink()


if __name__ == "__main__":
    main()
