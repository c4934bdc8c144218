"""The commands fit, sample and check, as a user meets them."""

import io
import os
import signal
import subprocess
import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

import gmmn_qmc as gq
from gmmn_qmc.cli import main

NAMES = ["=SUM(A1)", "金", "<script>"]
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
HEED_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def command(*arguments, before="", after=""):
    """The program in a process of its own, with some code around it."""
    code = ["import sys, gmmn_qmc.cli", before, "end = gmmn_qmc.cli.main()", after, "sys.exit(end)"]
    return [sys.executable, "-c", "\n".join(code), *map(str, arguments)]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    rows = gq.copulas.Normal(0.6, dim=3).sample(400, points="pseudo", rng=0)
    table = pd.DataFrame(100 * rows, pd.bdate_range("2020", periods=400, name="Date"), NAMES)
    path = tmp_path_factory.mktemp("data") / "data.csv"
    table.assign(desk="rates", spare=np.tile([1.5, np.nan], 200)).to_csv(path, sep=";", decimal=",")
    return path


@pytest.fixture(scope="module")
def training(data):
    """One real run of fit, from standard input and under an ASCII locale."""
    arguments = ["fit", "-", "-o", data.with_name("m.gmmn"), "--columns", ",".join(NAMES)]
    return subprocess.run(
        command(*arguments, "--steps", 20, "--seed", 0, "--quiet"),
        input=data.read_bytes(),
        capture_output=True,
        env=os.environ | ASCII_LOCALE,
    )


@pytest.fixture
def model(training, data):
    assert training.returncode == 0, training.stderr.decode()
    return data.with_name("m.gmmn")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main([*map(str, arguments)]), *capsys.readouterr()

    return run


def loaded_modules(*arguments):
    listing = command(*arguments, after="print(*sys.modules, file=sys.stderr)")
    return set(subprocess.run(listing, capture_output=True, text=True, check=True).stderr.split())


def test_help_and_version(run):
    status, out, _ = run("--help")
    assert status == 0 and {"fit", "sample", "check", "risk", "reproduce"} <= set(out.split())
    assert run("--version") == (0, f"gmmn-qmc {version('gmmn-qmc')}\n", "")
    assert not loaded_modules("fit", "--help") & {"numpy", "rich"}


def test_fit_says_only_what_concerns_the_user(training, model):
    assert training.stderr.decode().splitlines() == [
        "Note: The dates are left out of the fit, which treats the rows as independent draws."
    ]
    assert "400 rows of '=SUM(A1)', '金', '<script>'" in training.stdout.decode()
    assert gq.load(model).names == tuple(NAMES)


def test_fit_passes_its_options_on(run, data, model, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(
        "gmmn_qmc.training._fit.fit", lambda *a, **k: calls.append((a, k)) or gq.load(model)
    )
    options = ["--recipe", "paper", "--epochs", 3, "--refits", 2, "--seed", 0]
    options += ["--discrete", "金,spare", "--bounds", "=SUM(A1)=0:"]
    status, _, err = run(
        "fit", data, "-o", tmp_path / "m", "--checkpoint", tmp_path / "c", *options
    )
    [((table,), keywords)] = calls
    assert status == 0 and table.shape == (400, 4)
    assert "'desk'" in err and table.spare.isna().sum() == 200
    assert keywords == {
        "recipe": gq.PaperRecipe(epochs=3),
        "refits": 2,
        "rng": 0,
        "progress": True,
        "checkpoint": tmp_path / "c",
        "block": None,
        "relations": True,
        "discrete": ["金", "spare"],
        "continuous": [],
        "bounds": {"=SUM(A1)": (0, None)},
    }


@pytest.mark.parametrize("points", ["sobol", "halton", "pseudo"])
@pytest.mark.parametrize("margins", [None, "uniform"])
def test_sample_writes_the_rows_of_the_library(run, model, points, margins):
    options = ["--points", points, "--seed", 0] + ["--uniform"] * bool(margins)
    status, out, err = run("sample", model, "-n", "2^6", *options)
    assert (status, err) == (0, "") and out.startswith('"\'=SUM(A1)"')
    expected = gq.load(model).sample(64, points=points, margins=margins, rng=0)
    assert gq.read_table(io.StringIO(out)).equals(expected)


def test_sample_to_a_file_with_one_notice(run, model, tmp_path):
    status, out, err = run("sample", model, "-n", 100, "-o", tmp_path / "x.csv")
    assert (status, out) == (0, "") and len(gq.read_table(tmp_path / "x.csv")) == 100
    assert err.startswith("Note: ") and err.count("\n") == 1 and "128" in err


def test_sample_starts_light(model):
    assert not loaded_modules("sample", model, "-n", 8) & {"tensorflow", "pandas", "scipy.stats"}


def test_training_starts_without_keras(data, tmp_path):
    options = ["--columns", ",".join(NAMES), "--recipe", "paper", "--epochs", 1]
    modules = loaded_modules("fit", data, "-o", tmp_path / "m", *options)
    assert "tensorflow" in modules and not {name for name in modules if name.startswith("keras")}


def test_check_reads_only_the_columns_of_the_model(run, model, data, tmp_path):
    status, out, err = run("check", model, data, "--report", tmp_path / "check.html")
    assert (status, err) == (0, "")
    assert out == f"{gq.check(gq.load(model), gq.read_table(data, columns=NAMES))}\n"
    page = (tmp_path / "check.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page and "金" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv -o m", "no file absent.csv"),
        ("fit DATA -o nowhere/m", "does not exist"),
        ("fit DATA -o .", "is a folder"),
        ("fit DATA -o DATA", "would replace"),
        ("fit DATA -o link.csv", "would replace"),
        ("fit DATA -o m --checkpoint m", "would replace"),
        ("fit DATA -o m --checkpoint nowhere/c", "does not exist"),
        ("fit DATA -o m --recipe tale", "tail or paper"),
        ("fit DATA -o m --epochs 5", "--recipe paper"),
        ("fit DATA -o m --steps -1", "steps"),
        ("fit DATA -o m --columns oil", "no column 'oil'"),
        ("fit DATA -o m --columns spare --categories desks", "no column 'desks'"),
        ("fit DATA -o m --dates american", "day-first"),
        ("fit DATA -o m --encoding klingon", "Unknown encoding"),
        ("sample DATA -n 8", "model"),
        ("sample absent.gmmn -n 8", "absent.gmmn"),
        ("sample MODEL -n 0", "at least 1"),
        ("sample MODEL -n many", "like 1024"),
        ("sample MODEL -n 2^40", "at most"),
        ("sample MODEL -n 8 --seed -1", "seed"),
        ("sample MODEL -n 8 --points sobel", "one of sobol"),
        ("sample MODEL -n 8 -o MODEL", "would replace"),
        ("sample MODEL -n 8 -o x.xlsx", "plain CSV"),
        ("check DATA MODEL", "model"),
        ("check MODEL DATA --report DATA", "would replace"),
    ],
)
def test_a_mistake_is_one_line(run, data, model, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gmmn_qmc.training._fit.fit", lambda *_, **__: pytest.fail("It trained."))
    (tmp_path / "link.csv").hardlink_to(data)
    status, out, err = run(*({"DATA": data, "MODEL": model}.get(a, a) for a in arguments.split()))
    assert (status, out) == (2, "")
    assert err.startswith("Error: ") and err.count("\n") == 1 and message in err
    assert [path.name for path in tmp_path.iterdir()] == ["link.csv"]


def test_sample_into_head_ends_quietly(model):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command("sample", model, "-n", "2^30"), env=os.environ | ASCII_LOCALE, **pipes
    ) as process:
        assert "金" in process.stdout.readline().decode()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_sample_leaves_the_old_file(model, tmp_path, stop):
    (output := tmp_path / "x.csv").write_text("old")
    arguments = command("sample", model, "-n", "2^24", "-o", output, before=HEED_CTRL_C)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not is_writing(tmp_path):
            time.sleep(0.02)
        process.send_signal(stop)
        assert (process.stderr.read().strip(), process.wait()) == (b"", 128 + stop)
    assert list(tmp_path.iterdir()) == [output] and output.read_text() == "old"


@posix
def test_ctrl_c_in_training_keeps_the_old_model_and_the_same_command_resumes(data, tmp_path, run):
    (output := tmp_path / "m.gmmn").write_text("old")
    arguments = ["fit", data, "--columns", ",".join(NAMES), "--steps", 500, "--seed", 0, "--quiet"]
    resumable = [*arguments, "-o", output, "--checkpoint", tmp_path / "state"]
    with subprocess.Popen(command(*resumable, before=HEED_CTRL_C), stderr=subprocess.PIPE) as first:
        while first.poll() is None and not (tmp_path / "state").exists():
            time.sleep(0.02)
        first.send_signal(signal.SIGINT)
        assert (first.stderr.read().strip().count(b"\n"), first.wait()) == (0, 130)
    assert output.read_text() == "old" and len(list(tmp_path.iterdir())) == 2
    assert run(*resumable)[0] == run(*arguments, "-o", tmp_path / "whole.gmmn")[0] == 0
    assert output.read_bytes() == (tmp_path / "whole.gmmn").read_bytes()


def is_writing(folder):
    try:
        return any(draft.stat().st_size for draft in folder.glob(".*.part"))
    except FileNotFoundError:  # the empty file that tries the folder
        return False


@posix
@pytest.mark.parametrize("redirected", [False, True])
def test_a_full_disk_is_one_line_and_leaves_the_old_file(model, tmp_path, redirected):
    (output := tmp_path / "x.csv").write_text("old")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2**19, 2**19))"
    arguments = ["sample", model, "-n", "2^15", "-o", "-" if redirected else output]
    with (tmp_path / "stdout").open("wb") as stdout:
        result = subprocess.run(
            command(*arguments, before=limit), stdout=stdout, stderr=subprocess.PIPE
        )
    name = "standard output" if redirected else output
    remedy = "Write less, or to a disk that takes larger files."
    assert (result.returncode, result.stderr.decode()) == (
        1,
        f"Error: File too large ({name}). {remedy}\n",
    )
    assert len(list(tmp_path.iterdir())) == 2 and output.read_text() == "old"
