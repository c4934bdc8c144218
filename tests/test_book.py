"""The tools that build the book, and its promises to readers on Colab."""

import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ADDRESS = "https://github.com/OWNER/NAME"

pytest.importorskip("jupyter_book", reason="the book's tools are the extra `book`")
nbformat = pytest.importorskip("nbformat")
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "tools")
    book, execution = import_module("book"), import_module("book_execution")


def notebook(*sources):
    setup = nbformat.read(ROOT / "nbs/paper/index.ipynb", 4).cells[0]
    cells = [nbformat.v4.new_markdown_cell("# Title"), *map(nbformat.v4.new_code_cell, sources)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=[setup, *cells], metadata={"kernelspec": kernel})


def test_every_notebook_is_in_the_book_and_starts_with_the_same_set_up_cell():
    notebooks = [ROOT / page for page in book.pages() if page.suffix == ".ipynb"]
    (first,) = {book.with_address(path, ADDRESS).cells[0].source for path in notebooks}
    assert f'REPOSITORY = "{ADDRESS}"' in first and "git+{REPOSITORY}" in first


def test_there_is_no_colab_button_without_an_address():
    assert "launch_buttons" not in book.configuration(None)
    with pytest.raises(SystemExit, match="Colab opens"):
        book.configuration('https://github.com/a/b"; import os')


def test_a_chapter_runs_alone_in_an_empty_folder_and_only_once(tmp_path):
    chapter = nbformat.read(ROOT / "nbs/paper/sobol_g.ipynb", 4)
    chapter.cells.append(nbformat.v4.new_code_cell("import os; os.listdir()"))
    assert execution.fill_outputs(chapter, tmp_path / "memory.json")
    assert not execution.fill_outputs(chapter, tmp_path / "memory.json")
    outputs = [output for cell in chapter.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert outputs[-1]["data"]["text/plain"] == "[]"


@pytest.mark.parametrize(
    ("changed", "code", "runs_again"),
    [
        ("experiments/_store.py", "1", True),
        ("experiments/results/paper/a.json", "1", True),
        ("cli/_app.py", "1", False),
        ("cli/_app.py", "!gmmn-qmc --help", True),
    ],
)
def test_outputs_expire_with_the_files_they_used(changed, code, runs_again, monkeypatch):
    modules = ["gmmn_qmc", "gmmn_qmc.experiments", "gmmn_qmc.experiments._store"]
    prints = set()
    for version in "ab":
        monkeypatch.setattr(execution, "package_hashes", {changed: version}.copy)
        prints.add(execution.fingerprint([code], modules))
    assert len(prints) == 1 + runs_again


@pytest.fixture
def small_book(tmp_path, monkeypatch):
    """Builds a book of one notebook with the project's configuration."""
    (tmp_path / "nbs/references").mkdir(parents=True)
    for name in ("_config.yml", "nbs/references/core.bib"):
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: nbs/page\n")
    monkeypatch.setattr(book, "ROOT", tmp_path)

    def build(*sources):
        nbformat.write(notebook(*sources), tmp_path / "nbs/page.ipynb")
        failed = book.stage(
            tmp_path / "_build", book.configuration(ADDRESS), ["*"], Path(sys.executable)
        )
        return not failed and book.render(tmp_path) == 0

    return build


def test_a_page_shows_no_directives_and_opens_its_filled_in_copy(small_book, tmp_path):
    assert small_book("#| default_exp a", "#| hide\nsecret = 6", "#| export\nprint(7007 * 6)")
    page = (tmp_path / "_build/html/nbs/page.html").read_text("utf-8")
    assert "42042" in page
    assert not any(text in page for text in ("#|", "secret", "default_exp", "REPOSITORY"))
    assert "colab.research.google.com/github/OWNER/NAME/blob/colab/nbs/page.ipynb" in page
    assert ADDRESS in (tmp_path / "_build/notebooks/nbs/page.ipynb").read_text("utf-8")


@pytest.mark.parametrize("source", ["assert False", "import warnings; warnings.warn('careful')"])
def test_an_error_or_a_warning_fails_the_build(small_book, source):
    assert not small_book(source)


def test_the_library_is_in_reading_order():
    """A chapter's module imports, at its top, only from chapters before it."""
    chapters = re.findall(r"file: nbs/(\w+)/(?!index)(\w+)", (ROOT / "_toc.yml").read_text("utf-8"))
    earlier = set()
    for package, name in chapters:
        if (module := ROOT / "gmmn_qmc" / package / f"_{name}.py").exists():
            source = module.read_text("utf-8")
            imported = re.findall(r"^from (?:gmmn_qmc)?\.*(\w*)\._(\w+) import", source, re.M)
            assert {(other or package, needed) for other, needed in imported} <= earlier, module
            earlier.add((package, name))
    assert len(earlier) == len(list(ROOT.glob("gmmn_qmc/*/_[a-z]*.py")))
