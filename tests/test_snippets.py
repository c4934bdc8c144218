"""Every snippet of the README and the book runs as it is written.

The book's build runs the notebooks' code cells. Here are the blocks of code in their text.
"""

import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import gmmn_qmc as gq

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("nbs/**/*.md"), *ROOT.glob("nbs/**/*.ipynb")]
COMMAND = re.compile(r"^(?:\$ )?((?:.*\| )?gmmn-qmc .*|python -m pip install .*)$", re.MULTILINE)
PRICER = """import csv, sys
for row in csv.DictReader(sys.stdin):
    print(-float(row["SP500"]))
"""


def blocks(page):
    """The language and the content of each block of code in the page's Markdown."""
    texts = [page.read_text("utf-8")]
    if page.suffix == ".ipynb":
        cells = json.loads(texts[0])["cells"]
        texts = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
    tokens = [token for text in texts for token in MarkdownIt().parse(text)]
    return [(t.info, t.content) for t in tokens if t.type in ("fence", "code_block")]


BLOCKS = {page.relative_to(ROOT).as_posix(): blocks(page) for page in sorted(PAGES)}
COMMANDS = {
    page: commands
    for page, found in BLOCKS.items()
    if (commands := COMMAND.findall("".join(content for _, content in found)))
}


def write_prices(folder):
    prices = gq.finance.example_prices().dropna().iloc[-800:]
    steps = np.random.default_rng(0).normal(0, 0.01, (len(prices), 3))
    prices["KO"], prices["SAP"], euro = (np.exp(steps.cumsum(axis=0)) * [60, 180, 1.1]).T
    prices.to_csv(folder / "prices.csv")
    pd.DataFrame({"EURUSD": euro}, prices.index).to_csv(folder / "fx.csv")
    (folder / "downloads").mkdir()
    for place in (folder, folder / "downloads"):
        for name in ("KO", "SAP"):
            prices[name].rename("Close").to_csv(place / f"{name}.csv")
    (folder / "positions.csv").write_text("name,weight\nKO,0.6\nSAP,0.4\n")
    (folder / "holdings.csv").write_text("name,value,currency\nKO,6000,USD\nSAP,4000,EUR\n")
    return prices


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """A folder with the files that the snippets suppose their reader to have."""
    folder, generator = tmp_path_factory.mktemp("reader"), np.random.default_rng(1)
    returns = 100 * write_prices(folder).pct_change().dropna()[["SP500", "WTI"]]
    model = gq.fit(returns.rename(columns={"WTI": "Oil"}), rng=0, progress=False)
    for name in ("model.gmmn", "markets.gmmn"):
        model.save(folder / name)
    events = pd.DataFrame(generator.lognormal(12, 1, (4000, 2)), columns=["loss", "expense"])
    events.assign(rate=1 / len(events)).to_csv(folder / "events.csv", index=False)
    claims = events[:500].clip(upper=1e6).assign(line=generator.choice(["home", "motor"], 500))
    claims.to_csv(folder / "claims.csv", index=False)
    (folder / "claims.csv.gz").write_bytes(gzip.compress((folder / "claims.csv").read_bytes()))
    (folder / "my_pricer.py").write_text(PRICER)
    return folder


def affordable(command):
    """The command, unless it would take hours or the network: then as much of it as can be run."""
    if "--scale paper" in command or re.match(r"gmmn-qmc reproduce\s*(#|$)", command):
        return command.replace("reproduce", "reproduce --list", 1)
    if "pip install" in command:
        clone = shlex.quote(str(ROOT))
        wheel = f"(cd {clone} && python -m hatchling build -t wheel -d $OLDPWD) && "
        command = command.replace("https://github.com/OWNER/NAME", f"file://localhost{ROOT}")
        command = re.sub(r" \.$", lambda _: f" {clone}", command)
        offline = "--no-index --no-deps --no-build-isolation --target $(mktemp -d -p .)"
        return f"{wheel * command.endswith('.whl')}{command} {offline}"
    return command


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


@pytest.mark.skipif(not shutil.which("bash"), reason="the snippets are written for bash")
@pytest.mark.filterwarnings("ignore::gmmn_qmc.Notice")
@pytest.mark.parametrize("page", COMMANDS)
def test_the_commands_of_a_page_run_in_their_order(page, reader, tmp_path):
    shutil.copytree(reader, tmp_path, dirs_exist_ok=True)
    for command in COMMANDS[page]:
        run(["bash", "-o", "pipefail", "-c", affordable(command)], tmp_path)


def test_the_readmes_python_runs(tmp_path):
    script = "".join(content for language, content in BLOCKS["README.md"] if language == "python")
    assert script.count(" = gq.") > 5
    run([sys.executable, "-c", script], tmp_path)


def test_no_other_page_shows_python_outside_a_code_cell():
    def is_python(language, content):
        return language.startswith("py") or (not language and "gq." in content)

    found = [page for page, found in BLOCKS.items() if any(is_python(*each) for each in found)]
    assert found == ["README.md"]
