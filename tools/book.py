"""Build the book into _build/html. A warning, or a clipped table or formula, fails the build.

    python tools/book.py [--repository URL] [--only PATTERN ...] [--python PATH]

Copies of the notebooks are run side by side, each alone in an empty folder, and then rendered.
_build/notebooks receives the copies for Colab. They install the package from the repository if it
has an address, and otherwise from the wheel that the book offers.
"""

import argparse
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat
import yaml
from book_browser import browser, clipped
from book_execution import NotebookFailed, fill_outputs, package_hashes
from sphinx_external_toc.parsing import parse_toc_yaml

from gmmn_qmc.core._threads import THREADS

ROOT = Path(__file__).resolve().parent.parent
WORKERS = min(THREADS, 5)  # a chapter may take a gigabyte
# The stand-in stocks are a data file of skfolio, whose dependencies would replace Colab's packages.
SKFOLIO = re.findall(r"(?m)^skfolio==\S+", (ROOT / "constraints.txt").read_text("utf-8"))[-1]
STAND_INS = f"""if not find_spec("skfolio"):  # only its file of prices is read
    %pip install --quiet --no-deps {SKFOLIO}"""
WHEEL = f"gmmn_qmc-{version('gmmn-qmc')}-py3-none-any.whl"
FROM_WHEEL = f"""#| hide
from importlib.util import find_spec
from os.path import exists

WHEEL = "{WHEEL}"  # from the book's page "Running on Colab"
if not find_spec("gmmn_qmc"):
    assert exists(WHEEL), f"Upload {{WHEEL}} to this session's files, and run this cell again."
    %pip install --quiet "./{{WHEEL}}[examples]\""""
ADDRESS = re.compile(r"https://github\.com/[\w.-]+/[\w.-]+")


def pages() -> list[Path]:
    """The book's pages, relative to the root. Each file in nbs must be in the table of contents."""
    listed = set(parse_toc_yaml(ROOT / "_toc.yml"))
    found = [*ROOT.glob("nbs/**/*.ipynb"), *ROOT.glob("nbs/**/*.md")]
    paths = sorted(p.relative_to(ROOT) for p in found if ".ipynb_checkpoints" not in p.parts)
    if missing := [str(path) for path in paths if path.with_suffix("").as_posix() not in listed]:
        sys.exit(f"Add these pages to _toc.yml: {', '.join(missing)}")
    return paths + [Path(path.name) for path in ROOT.glob("*.md") if path.stem in listed]


def configuration(repository: str | None) -> dict[str, Any]:
    """_config.yml for the executed copies. With an address, every chapter gets a Colab button."""
    config: dict[str, Any] = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["execute"]["execute_notebooks"] = "off"
    extensions = config["sphinx"]["local_extensions"]
    extensions.update({name: str(ROOT / folder) for name, folder in extensions.items()})
    address = config["repository"]["url"] = (repository or config["repository"]["url"]).rstrip("/")
    if address:
        if not ADDRESS.fullmatch(address):
            sys.exit(f"Colab opens notebooks from https://github.com/OWNER/NAME, not {address}.")
        config["launch_buttons"] = {"colab_url": "https://colab.research.google.com"}
        config["html"]["use_repository_button"] = True
    return config


@cache
def revision() -> str:
    """The commit that the book is built from, so that Colab installs the code that it shows."""
    try:
        return subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        sys.exit("A book with an address names its commit. Build it in a clone, with git at hand.")


def with_address(path: Path, repository: str) -> nbformat.NotebookNode:
    """The notebook, whose first cell installs from this address and commit, or from the wheel."""
    notebook: nbformat.NotebookNode = nbformat.read(path, 4)
    first = notebook.cells[0]
    if 'REPOSITORY = ""' not in first.source:
        sys.exit(f"{path} must start with the set-up cell; copy it from any other notebook.")
    if repository:
        first.source = first.source.replace('REPOSITORY = ""', f'REPOSITORY = "{repository}"')
        first.source = first.source.replace("git+{REPOSITORY}", f"git+{{REPOSITORY}}@{revision()}")
    else:
        first.source = FROM_WHEEL
    if any("ten_stocks" in cell.source for cell in notebook.cells if cell.cell_type == "code"):
        first.source += f"\n{STAND_INS}"
    return notebook


def write(path: Path, content: bytes) -> None:
    """Leave an unchanged file untouched, so that Sphinx does not read it again."""
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def stage_notebook(page: Path, build: Path, repository: str, python: Path | None) -> bool:
    """Write the copy for Colab and the one that `python` has run. False if the notebook failed."""
    notebook, start = with_address(ROOT / page, repository), time.monotonic()
    write(build / "notebooks" / page, nbformat.writes(notebook).encode())
    memory = build / "outputs" / page.with_suffix(".json")
    try:
        if python and fill_outputs(notebook, memory, python):
            print(f"{time.monotonic() - start:5.1f} s  {page}", flush=True)
    except NotebookFailed as error:
        print(f"{page} failed:\n{error}", file=sys.stderr, flush=True)
        return False
    finally:
        write(build / "source" / page, nbformat.writes(notebook).encode())
    return True


def stage(build: Path, config: dict[str, Any], patterns: list[str], python: Path) -> list[Path]:
    """Fill `build`/source with what Sphinx reads, and return the notebooks that failed."""
    notebooks = [page for page in pages() if page.suffix == ".ipynb"]
    assets = [p for p in ROOT.glob("nbs/**/*") if p.suffix in (".bib", ".png", ".svg")]
    assets += [ROOT / "_toc.yml", ROOT / "README.md"]  # the opening page quotes the README
    files = {*pages(), *(path.relative_to(ROOT) for path in assets)}
    source = build / "source"
    shutil.rmtree(build / "notebooks", ignore_errors=True)
    for old in source.rglob("*"):
        if old.is_file() and old.relative_to(source) not in {*files, Path("_config.yml")}:
            old.unlink()
    for file in files - set(notebooks):
        write(source / file, (ROOT / file).read_bytes())
    write(source / "_config.yml", yaml.safe_dump(config).encode())
    package_hashes()  # before any notebook runs

    def succeeds(page: Path) -> bool:
        chosen = any(fnmatch(page.as_posix(), pattern) for pattern in patterns)
        return stage_notebook(page, build, config["repository"]["url"], python if chosen else None)

    with ThreadPoolExecutor(WORKERS) as pool:
        outcomes = list(pool.map(succeeds, notebooks))
    return [page for page, succeeded in zip(notebooks, outcomes, strict=True) if not succeeded]


def build_wheel(folder: Path) -> None:
    """Write the package's wheel into `folder`, where the book's pages find it."""
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(folder)]
    subprocess.run(command, cwd=ROOT, stdout=subprocess.DEVNULL, check=True)


def render(folder: Path) -> int:
    """Run Sphinx. It repeats no warning for a page it has read, so a failure clears its memory."""
    start = "from jupyter_book.cli.main import main; main()"
    options = ["--path-output", str(folder), "--warningiserror", "--keep-going", "--quiet"]
    command = [sys.executable, "-c", start, "build", str(folder / "_build" / "source"), *options]
    status = subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode
    if status:
        shutil.rmtree(folder / "_build" / ".doctrees", ignore_errors=True)
    return status


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repository", metavar="URL", help="replaces the one in _config.yml")
    parser.add_argument(
        "--only", nargs="*", default=["*"], metavar="PATTERN", help="run only these: 'nbs/paper/*'"
    )
    parser.add_argument("--folder", type=Path, default=ROOT, help="where _build is made")
    parser.add_argument("--python", type=Path, default=sys.executable, help="runs the notebooks")
    options = parser.parse_args()
    build = options.folder.resolve() / "_build"
    config = configuration(options.repository)
    failed = stage(build, config, options.only, options.python.absolute())
    errors = [f"{page} failed" for page in failed]
    build_wheel(build / "source")
    if render(build.parent):
        errors.append("Sphinx gave the warnings above")
    if program := browser():
        errors += clipped(build / "html", program)
    else:
        print("Install Chromium to have the widths of tables and formulas checked.")
    if errors:
        sys.exit("\n  ".join(["The book has errors:", *errors]))
    print(f"The book is at {build / 'html' / 'index.html'}")


if __name__ == "__main__":
    main()
