"""Find the tables and formulas of the built book that do not fit a laptop's window.

Chromium opens one of the book's own pages, from its file, and is given every other page's tables
and formulas to lay out there. That takes seconds, where opening each page would take minutes.
"""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

WIDTH = 1280
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
ARTICLE = re.compile(r'<article class="bd-article".*</article>', re.DOTALL)
REPORT = re.compile(r'<output id="report"[^>]*>(.*?)</output>', re.DOTALL)
FORMULA, SIDE_CONTENTS = '<div class="math', "bd-sidebar-secondary"


def browser() -> str | None:
    """The path of Chromium or Chrome, if either is installed."""
    return next(filter(None, map(shutil.which, BROWSERS)), None)


def opened(page: Path, program: str) -> str:
    """The page as it is when its scripts have run. No host name is looked up."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        options = ["--headless", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
        options += [f"--user-data-dir={profile}", "--host-resolver-rules=MAP * ~NOTFOUND"]
        options += [f"--window-size={WIDTH},900", "--virtual-time-budget=60000"]
        if os.name == "posix" and os.geteuid() == 0:
            options.append("--no-sandbox")  # without which it does not start in a container
        command = [program, *options, page.resolve().as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()


def reported(page: Path, script: str, program: str) -> str | None:
    """What `script` leaves in an <output id="report"> when it is run in a copy of the page."""
    trial = page.with_name("trial-of-script.html")
    try:
        text = page.read_text("utf-8").replace("</body>", f"<script>{script}</script>")
        trial.write_text(text, "utf-8")
        report = REPORT.search(opened(trial, program))
    finally:
        trial.unlink()
    return html.unescape(report[1]) if report else None


def clipped(site: Path, program: str) -> list[str]:
    """A line for each table or formula that is wider than its column."""
    paths = sorted(site.glob("nbs/**/*.html"))
    pages = {path.relative_to(site).as_posix(): path.read_text("utf-8") for path in paths}
    pages = {name: text for name, text in pages.items() if FORMULA in text or "<table" in text}
    if not pages:
        return []
    articles = {name: ARTICLE.findall(text)[0] for name, text in pages.items()}
    # The host must load MathJax, and the column is narrowest beside a list of contents.
    host = max(pages, key=lambda name: (FORMULA in pages[name], SIDE_CONTENTS in pages[name]))
    data = json.dumps(articles).replace("<", r"\u003c")
    script = f"const ARTICLES = {data};\n{Path(__file__).with_suffix('.js').read_text('utf-8')}"
    report = reported(site / host, script, program)
    return ["The browser gave no answer."] if report is None else report.splitlines()
