"""A Sphinx extension that gives every picture an alternative text.

A cell's own is in its metadata, as {"mystnb": {"image": {"alt": "..."}}}. Any other figure gets
the description that tools/book_kernel.py made from its labels, after the title of its section.
"""

import base64
import hashlib
import json
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger


def on_source_read(app: Sphinx, name: str, source: list[str]) -> None:
    """Keep each description under the hash by which MyST-NB names the picture's file."""
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        outputs = [
            out for cell in json.loads(source[0])["cells"] for out in cell.get("outputs", [])
        ]
        app.env.temp_data["descriptions"] = {
            hashlib.sha256(base64.b64decode(data["image/png"])).hexdigest(): data["text/plain"]
            for data in (output.get("data", {}) for output in outputs)
            if "image/png" in data
        }


def on_doctree_read(app: Sphinx, doctree: nodes.document) -> None:
    descriptions = app.env.temp_data.get("descriptions", {})
    for image in doctree.findall(nodes.image):
        if image.get("alt"):
            continue
        if description := descriptions.get(Path(image["uri"]).stem):
            section = image.parent
            while not isinstance(section, nodes.section):
                section = section.parent
            image["alt"] = f"{section[0].astext()}. {''.join(description)}"
        else:
            getLogger(__name__).warning("This picture needs an alternative text.", location=image)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", on_source_read)
    app.connect("doctree-read", on_doctree_read)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
