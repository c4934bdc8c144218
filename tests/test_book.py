"""The tools that build the book, and its promises to readers on Colab."""

import json
import re
import shutil
import sys
import tomllib
from importlib import import_module
from importlib.util import resolve_name
from inspect import ismodule, signature
from pathlib import Path

import pytest
from typer.main import get_command

import gmmn_qmc as gq
from gmmn_qmc.cli._app import app

ROOT = Path(__file__).resolve().parents[1]
ADDRESS = "https://github.com/OWNER/NAME"

pytest.importorskip("jupyter_book", reason="the book's tools are the extra `book`")
nbformat = pytest.importorskip("nbformat")
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "tools")
    book, execution = import_module("book"), import_module("book_execution")
    browser, reference = import_module("book_browser"), import_module("book_reference")
needs_browser = pytest.mark.skipif(not browser.browser(), reason="Chromium is not installed")


def notebook(*sources):
    setup = nbformat.read(ROOT / "nbs/paper/index.ipynb", 4).cells[0]
    cells = [nbformat.v4.new_markdown_cell("# Title"), *map(nbformat.v4.new_code_cell, sources)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=[setup, *cells], metadata={"kernelspec": kernel})


def test_every_notebook_is_in_the_book_and_starts_with_the_same_set_up_cell():
    notebooks = [ROOT / page for page in book.pages() if page.suffix == ".ipynb"]
    first, with_stocks = sorted({book.with_address(p, ADDRESS).cells[0].source for p in notebooks})
    assert with_stocks == f"{first}\n{book.STAND_INS}" and "--no-deps" in book.STAND_INS
    assert f'REPOSITORY = "{ADDRESS}"' in first and "skfolio==" in with_stocks
    assert re.search(r'git\+\{REPOSITORY\}@[0-9a-f]{40}"', first)


def test_colab_is_given_no_library_that_would_replace_its_own():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert "skfolio" not in str(
        [project["dependencies"], project["optional-dependencies"]["examples"]]
    )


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


def test_a_chapter_sees_nothing_of_the_one_before(tmp_path):
    first = notebook("import gmmn_qmc, os, pandas; x = pandas.mark = os.environ['MARK'] = '1'")
    second = notebook(
        "import os, sys, pandas; print('before'); os.system('echo child'); display(1); 2",
        "assert not ('x' in dir() or 'MARK' in os.environ or hasattr(pandas, 'mark'))",
    )
    for k, chapter in enumerate([first, second]):
        execution.fill_outputs(chapter, tmp_path / f"{k}.json")
    printed, *shown = second.cells[2].outputs
    assert printed.text.split() == ["before", "child"]
    assert [output.data["text/plain"] for output in shown] == ["1", "2"]
    with pytest.raises(execution.NotebookFailed, match="died"):
        execution.fill_outputs(notebook("import os; os._exit(1)"), tmp_path / "2.json")


@pytest.mark.parametrize(
    ("changed", "code", "runs_again"),
    [
        ("experiments/engine/_store.py", "1", True),
        ("experiments/results/paper/a.json", "1", True),
        ("cli/_app.py", "1", False),
        ("cli/_app.py", "!gmmn-qmc --help", True),
    ],
)
def test_outputs_expire_with_the_files_they_used(changed, code, runs_again, monkeypatch):
    modules = ["gmmn_qmc", "gmmn_qmc.experiments", "gmmn_qmc.experiments.engine._store"]
    prints = set()
    for version in "ab":
        monkeypatch.setattr(execution, "package_hashes", {changed: version}.copy)
        prints.add(execution.fingerprint([code], modules))
    assert len(prints) == 1 + runs_again


@pytest.fixture
def small_book(tmp_path, monkeypatch):
    """Builds a book of one notebook, and any `pages`, with the project's configuration."""
    (tmp_path / "nbs/references").mkdir(parents=True)
    for name in ("_config.yml", "README.md", "nbs/references/core.bib"):
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    book.revision()  # is cached here, since the small book is no clone
    monkeypatch.setattr(book, "ROOT", tmp_path)

    def build(*sources, address=ADDRESS, pages=None):
        nbformat.write(notebook(*sources), tmp_path / "nbs/page.ipynb")
        contents = "format: jb-book\nroot: nbs/page\n" + "chapters:\n" * bool(pages)
        for name, text in (pages or {}).items():
            book.write(tmp_path / f"nbs/{name}.md", text.encode())
            contents += f"  - file: nbs/{name}\n"
        (tmp_path / "_toc.yml").write_text(contents)
        failed = book.stage(
            tmp_path / "_build", book.configuration(address), ["*"], Path(sys.executable)
        )
        return not failed and book.render(tmp_path) == 0

    return build


def test_a_page_shows_no_directives_and_opens_its_filled_in_copy(small_book, tmp_path):
    folded = "#| code-fold: true\nprint(7007 * 6)"
    assert small_book("#| default_exp a", "#| hide\nsecret = 6", "#| export\nx = 1", folded)
    page = (tmp_path / "_build/html/nbs/page.html").read_text("utf-8")
    assert "42042" in page and page.count("<details") == 1
    assert not any(text in page for text in ("#|", "secret", "default_exp", "REPOSITORY"))
    assert "colab.research.google.com/github/OWNER/NAME/blob/colab/nbs/page.ipynb" in page
    assert ADDRESS in (tmp_path / "_build/notebooks/nbs/page.ipynb").read_text("utf-8")


def test_without_an_address_a_page_offers_a_notebook_that_installs_the_wheel(small_book, tmp_path):
    assert small_book("1", address=None)
    page = (tmp_path / "_build/html/nbs/page.html").read_text("utf-8")
    assert "colab.research" not in page and 'href="guide/colab.html"' in page
    link = re.search(r'<a href="([^"]+)" download>', page)[1]
    first = nbformat.read(tmp_path / "_build/html/nbs" / link, 4).cells[0].source
    assert book.WHEEL in first and "%pip install" in first and "REPOSITORY" not in first


def test_a_picture_is_described_by_its_labels_or_fails_the_build(small_book, tmp_path):
    plot = "import matplotlib.pyplot as plt; plt.gca().set(xlabel='days', ylabel='loss');"
    assert small_book(plot)
    page = (tmp_path / "_build/html/nbs/page.html").read_text("utf-8")
    assert 'alt="Title. A chart. Across: days. Up: loss."' in page
    shutil.copy(ROOT / "nbs/overview.png", tmp_path / "nbs")
    assert not small_book(plot, pages={"other": "# Other\n\n![](overview.png)"})


@pytest.mark.parametrize("source", ["assert False", "import warnings; warnings.warn('careful')"])
def test_an_error_or_a_warning_fails_the_build(small_book, source):
    assert not small_book(source)


def in_browser(page, expression):
    """The value of a JavaScript expression, once the page has loaded and laid itself out."""
    report = 'Object.assign(document.createElement("output"), { id: "report", textContent })'
    script = f"""setTimeout(() => {{
      const textContent = JSON.stringify({expression});
      document.body.replaceChildren({report});
    }}, 5000);"""
    return json.loads(browser.reported(page, script, browser.browser()))


@needs_browser
def test_a_search_leads_to_the_guide_before_the_source(small_book, tmp_path):
    entry = "Control variate\nRegression estimator\n  See [it](../guide/noise.md#the-remedy)."
    pages = {
        "guide/noise": "# Noise\n\nUse folds.\n\n## The remedy\n\nSubtract something.",
        "valuation/variate": "# Control variate\n\n## Folds\n\nMore on folds.",
        "reference/glossary": f"# Glossary\n\n```{{glossary}}\n{entry}\n```",
    }
    assert small_book(pages=pages)
    queries = [
        "control variate",
        "Control-Variates",
        "regression estimators",
        "regression",
        "folds",
    ]
    first = "Search._performSearch(...Search._parseQuery(query)).at(-1)"
    found = in_browser(tmp_path / "_build/html/search.html", f"{queries}.map((query) => {first})")
    assert [each[0] + each[2] for each in found] == [
        *["nbs/guide/noise#the-remedy"] * 4,
        "nbs/guide/noise",
    ]


def test_the_glossary_leads_to_the_guide():
    entries = (ROOT / "nbs/reference/glossary.md").read_text("utf-8").split("{glossary}\n")[1]
    last = {e.split("\n")[0]: re.findall(r"\]\((.*?)\)", e)[-1] for e in entries.split("\n\n")}
    elsewhere = {term for term, link in last.items() if not link.startswith("../guide/")}
    assert elsewhere == {"Discrepancy", "Gain", "Kendall's tau"}  # which the guide does without
    for term in ("Control variate", "Importance sampling", "Missing values"):
        assert term.lower().replace(" ", "_") in last[term]


@needs_browser
def test_a_wide_table_says_that_it_scrolls_and_a_title_shows_in_the_dark(small_book, tmp_path):
    assert small_book(
        "import pandas as pd; from IPython.display import HTML",
        "from gmmn_qmc.display._page import Markup, styled",
        "pd.DataFrame(0.123456, ['wide'], range(18))",
        "pd.DataFrame(0.1, ['narrow'], range(2))",
        "HTML(styled(Markup('<h3>Risk</h3><p>Words <code>Model</code></p>')))",
    )
    expression = """(document.documentElement.dataset.theme = "dark") && [
      [...document.querySelectorAll(".scrolls tbody th")].map((cell) => cell.textContent),
      ...[...document.querySelectorAll(".gmmn *")].map((text) => getComputedStyle(text).color),
    ]"""
    scrolling, title, text, code = in_browser(tmp_path / "_build/html/nbs/page.html", expression)
    assert scrolling == ["wide"] and title == text == code


@needs_browser
def test_the_browser_finds_what_is_cut_off_and_nothing_else(small_book, tmp_path):
    def formula(name, terms):
        return f"Markdown('$$ {name} = {' + '.join(terms * 'x')} $$')"

    assert small_book(
        "import pandas as pd; from IPython.display import Markdown",
        "pd.DataFrame(0.123456, ['wide'], range(18))",
        "pd.DataFrame(1.5, ['words that wrap ' * 9], ['a heading of many words ' * 3, 'b'])",
        formula("shrinks", 18),
        formula("long", 40),
    )
    table, long = browser.clipped(tmp_path / "_build/html", browser.browser())
    assert "too wide: 0 1 2" in table and "too wide: " in long and "long =" in long


def test_the_reference_lists_every_name_and_command_once():
    pages = {path.stem: path.read_text("utf-8") for path in ROOT.glob("nbs/reference/*.md")}
    text = "".join(pages.values())
    listed = list(reference.listed(text))
    modules = ["gmmn_qmc", *(f"gmmn_qmc.{n}" for n in gq.__all__ if ismodule(getattr(gq, n)))]
    assert sorted(listed) == sorted(
        (m, name) for m in modules for name in reference.public_names(m)
    )
    assert sorted(re.findall(r"{command-help} (\w+)", text)) == sorted(get_command(app).commands)
    summed_up = re.search(r"{name-summary}\n(.*?)```", pages["index"], re.S)[1].split()
    assert {"index", *summed_up} == {name for name in pages if "{public-names}" in pages[name]}


def test_each_argument_of_a_docstring_is_an_item_and_its_example_is_code():
    text = reference.documentation(gq.experiments.reproduce)
    assert re.findall(r"^- `(\w+)`: ", text, re.M) == list(
        signature(gq.experiments.reproduce).parameters
    )
    assert "{rubric} Returns" in text and "```pycon\n>>> " in text


def test_the_library_is_in_reading_order():
    """A chapter's module imports, at its top, only from chapters before it."""
    earlier = set()
    for chapter in re.findall(r"file: nbs/(\S+)", (ROOT / "_toc.yml").read_text("utf-8")):
        *folders, name = chapter.split("/")
        package = ".".join(["gmmn_qmc", *folders])
        if (module := ROOT.joinpath("gmmn_qmc", *folders, f"_{name}.py")).exists():
            source = module.read_text("utf-8")
            imported = re.findall(r"^from ((?:gmmn_qmc|\.)[\w.]*?(?<=\.)_\w+) import", source, re.M)
            assert {resolve_name(needed, package) for needed in imported} <= earlier, module
            earlier.add(f"{package}._{name}")
    assert len(earlier) == len(list(ROOT.glob("gmmn_qmc/**/_[a-z]*.py")))
