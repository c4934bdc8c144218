"""A Sphinx extension that leads a search for a term of the glossary to the page that explains it.

Each entry of the glossary ends with a link to that page. They are written to _static/terms.js,
where static/search.js finds them.
"""

import json
import posixpath
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger


def on_doctree_resolved(app: Sphinx, doctree: nodes.document, name: str) -> None:
    terms: dict[str, list[str]] = {}
    for glossary in doctree.findall(addnodes.glossary):
        for entry in glossary.findall(nodes.definition_list_item):
            links = [link["refuri"] for link in entry.findall(nodes.reference) if "refuri" in link]
            if not links:
                getLogger(__name__).warning("End this entry with a link.", location=entry[0])
                continue
            address = posixpath.normpath(posixpath.join(posixpath.dirname(name), links[-1]))
            page, _, anchor = address.partition(".html")
            terms |= {term.astext(): [page, anchor] for term in entry.findall(nodes.term)}
    if terms:
        (file := Path(app.outdir, "_static", "terms.js")).parent.mkdir(exist_ok=True)
        file.write_text(f"const TERMS = {json.dumps(terms)};\n", "utf-8")


def on_page(app: Sphinx, name: str, *_: Any) -> None:
    if name == "search":
        for script in ("terms.js", "search.js"):
            app.add_js_file(script, defer="defer")  # after Sphinx's own, and before it searches


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", on_doctree_resolved)
    app.connect("html-page-context", on_page)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
