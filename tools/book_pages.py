"""A Sphinx extension that turns nbdev notebooks into pages, and finds the bibliographies."""

import json
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

COLAB = "nbs/guide/colab"
DIRECTIVE = re.compile(r"^#\|.*\n?", re.MULTILINE)
FOLD = re.compile(r"^#\|\s*code-fold: true\s*$", re.MULTILINE)
HIDE = re.compile(r"^#\|\s*hide\s*$", re.MULTILINE)


def for_readers(notebook: dict[str, Any]) -> dict[str, Any]:
    """The notebook without its `#|` lines. Hidden and emptied cells still run, but do not show."""
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            source = "".join(cell["source"])
            cell["source"] = DIRECTIVE.sub("", source).strip("\n")
            if HIDE.search(source) or not cell["source"]:
                cell["metadata"].setdefault("tags", []).append("remove-cell")
            elif FOLD.search(source):
                cell["metadata"].setdefault("tags", []).append("hide-input")
    return notebook


def on_source_read(app: Sphinx, name: str, source: list[str]) -> None:
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        source[0] = json.dumps(for_readers(json.loads(source[0])))


def on_page(app: Sphinx, name: str, template: str, context: dict[str, Any], *_: Any) -> None:
    """Offer a chapter's notebook below its title."""
    if context.get("page_source_suffix") == ".ipynb":
        file, colab = context["pathto"](f"_sources/{name}.ipynb", True), context["pathto"](COLAB)
        links = f'<a href="{file}" download>Download this notebook</a> · '
        links += f'<a href="{colab}">How to run it on Colab</a>'
        context["body"] = context["body"].replace(
            "</h1>", f'</h1><p class="notebook">{links}</p>', 1
        )


def on_config(app: Sphinx, config: Config) -> None:
    config.bibtex_bibfiles = sorted(map(str, Path(app.srcdir).glob("nbs/references/*.bib")))
    config.html_static_path.append(str(Path(__file__).parent / "static"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("sphinxcontrib.bibtex")
    app.connect("config-inited", on_config)
    app.connect("source-read", on_source_read)
    app.connect("html-page-context", on_page)
    app.add_css_file("book.css")
    app.add_js_file("book.js")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
