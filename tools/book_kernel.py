"""Run notebooks' cells in IPython, and write their outputs as a Jupyter kernel would give them.

Starting a kernel and importing the numerical libraries takes longer than most chapters do. So this
process imports those libraries once, but nothing of ours, and each notebook runs in a fork of it.

A line of input names a JSON file with the cells and the folder to run them in. The outputs replace
that file's content, and an empty line says so. Where forks are unsafe, it serves one notebook.
"""

import base64
import faulthandler
import gc
import json
import os
import re
import signal
import sys
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

FORKS = sys.platform == "linux"
MOST_SECONDS = 600
LIBRARIES = ["scipy.stats", "scipy.signal", "pandas", "numpy.testing", "matplotlib.pyplot", "tqdm"]


class Recorder:
    """Collects outputs in their order, with whatever any code or process has printed."""

    def __init__(self) -> None:
        self.outputs: list[dict[str, Any]] = []
        self.streams: dict[str, Any] = {}

    def listen(self, folder: Path) -> None:
        for number, name in enumerate(["stdout", "stderr"], start=1):
            with (folder / name).open("ab") as file:
                os.dup2(file.fileno(), number)
            self.streams[name] = (folder / name).open("rb")

    def flush(self) -> None:
        for name, file in self.streams.items():
            getattr(sys, name).flush()
            if text := file.read().decode(errors="replace"):
                self.outputs.append({"output_type": "stream", "name": name, "text": text})

    def show(self, data: dict[str, Any], metadata: dict[str, Any] | None) -> None:
        self.flush()
        data = {
            kind: base64.b64encode(item).decode() if isinstance(item, bytes) else item
            for kind, item in data.items()
        }
        if data:
            shown = {"output_type": "display_data", "data": data, "metadata": metadata or {}}
            self.outputs.append(shown)

    def take(self) -> list[dict[str, Any]]:
        self.flush()
        taken, self.outputs = self.outputs, []
        return taken


RECORDER = Recorder()


class Publisher(DisplayPublisher):
    def publish(self, data: Any, metadata: Any = None, *_: Any, **__: Any) -> None:
        RECORDER.show(data, metadata)


class Hook(DisplayHook):
    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        RECORDER.show(format_dict, md_dict)


class Shell(InteractiveShell):
    def enable_gui(self, gui: Any = None) -> None:
        pass


def described(figure: Any) -> str:
    """A figure in words, from its titles, axes and legends. It is the picture's text for readers
    who cannot see it, unless its cell has a better one."""

    def listed(texts: Iterable[str]) -> str:
        plain = (" ".join(re.sub(r"[$\\{}]", "", text).split()) for text in texts)
        return "; ".join(filter(None, dict.fromkeys(plain)))

    axes = [ax for ax in figure.axes if ax.get_visible()]
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in axes))]
    titles = (ax.get_title(side) for ax in axes for side in ("left", "center"))
    parts = {
        "Titles": listed([figure.get_suptitle(), *titles]),
        "Across": listed([figure.get_supxlabel(), *(ax.get_xlabel() for ax in axes)]),
        "Up": listed([figure.get_supylabel(), *(ax.get_ylabel() for ax in axes)]),
        "Legend": listed(text.get_text() for legend in legends for text in legend.get_texts()),
    }
    start = "A chart." if len(axes) == 1 else f"A chart in {len(axes)} panels."
    return " ".join([start, *(f"{part}: {text}." for part, text in parts.items() if text)])


def warm_shell() -> Shell:
    """A shell that shows figures inline, in a process that has the libraries loaded."""
    gc.disable()
    sys.path[0] = ""  # as in a kernel: the notebook's folder, not this script's
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    config = Config(HistoryManager={"enabled": False}, InlineBackend={"figure_formats": {"retina"}})
    classes = {"display_pub_class": Publisher, "displayhook_class": Hook}
    shell = Shell.instance(config=config, colors="nocolor", **classes)
    for name in LIBRARIES:
        import_module(name)
    import_module("matplotlib.figure").Figure.__repr__ = described
    import_module("pandas").set_option("display.max_columns", 20)  # its default in a notebook
    import_module("numba").njit(lambda x: x + 1)(1)  # the first compilation sets up the compiler
    gc.freeze()  # the garbage collector would walk what the libraries import, again and again
    gc.set_threshold(100_000)
    gc.enable()
    return shell


def serve(shell: Any, file: Path) -> None:
    """Run one notebook, as far as its first error."""
    request, outputs, failed = json.loads(file.read_text("utf-8")), [], False
    RECORDER.listen(file.parent)
    faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    os.chdir(request["folder"])
    for source in request["cells"]:
        failed = not shell.run_cell(source, store_history=True).success
        outputs.append(RECORDER.take())
        if failed:
            break
    modules = [name for name in list(sys.modules) if name.startswith("gmmn_qmc")]
    file.write_text(json.dumps({"outputs": outputs, "modules": modules, "failed": failed}), "utf-8")


def main() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    shell = warm_shell()
    for line in requests:
        if not FORKS or not (child := os.fork()):
            try:
                serve(shell, Path(line.decode().strip()))
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        answers.write(b"\n")


if __name__ == "__main__":
    main()
