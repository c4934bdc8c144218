"""`gmmn-qmc value --run`, with a pricer that dies, hangs, chatters or changes."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import gmmn_qmc as gq
from gmmn_qmc.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="quotes for a POSIX shell")

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)), columns=["a", "b"])
FIXTURES = Path(__file__).parent / "fixtures"
SETTINGS = ["value", "rows.csv", "--folder", "work", "--budget", "64", "--level", "0.95"]
# It notes each valuation in paid.txt. Before the one named in trouble.txt, it runs what follows.
PRICER = """
import os, signal, sys, time
header, line = sys.argv[1:]
open("pid.txt", "w").write(str(os.getpid()))
when, trouble = open("trouble.txt").read().split(" ", 1)
if header:
    print(header)
for row in list(sys.stdin)[1:]:
    n, a, b = map(float, row.split(","))
    n, x = int(n), a + 2 * b
    if n == int(when):
        exec(trouble)
    open("paid.txt", "a").write(f"{n}\\n")
    print(eval(f"f'{line}'"))
"""
HANG = "open('hung.txt', 'w'); time.sleep(600)"


def pricer(header="", line="{x}"):
    return shlex.join([sys.executable, "price.py", header, line])


def trouble(scenario=0, code="pass"):
    Path("trouble.txt").write_text(f"{scenario} {code}")


def paid():
    return sorted(map(int, Path("paid.txt").read_text().split()))


def soon(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def es():
    found = gq.tail_risk(TABLE, lambda x: x["a"] + 2 * x["b"], level=0.95, budget=64, rng=1)
    return pytest.approx(found.es, rel=1e-6)


@pytest.fixture
def value(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("rows.csv", index=False)
    Path("price.py").write_text(PRICER)
    trouble()

    def run(command, *arguments, seed=("--seed", "1")):
        status = main([*SETTINGS, *seed, "--json", "--run", command, *arguments])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else (status, err)

    return run


FORMS = {
    "bare": ("", "{x}"),
    "banner": ("Pricer 2.1: loss model loaded", "{x}"),
    "chatty": ("", "valuing scenario {n}, please wait{chr(10)}{x}"),
    "numbered": ("", "{n},{x}"),
    "table": ("[INFO] starting\nscenario,status,loss", "{n},fine,{x}{chr(10)},,"),
    "json log": ('{"level": "info"}\nloss;scenario', "{x};{n}"),
    "echo": ("scenario a b loss", "{n} {a:.2E} {b:.2E} {x}"),
    "parts": ("scenario,loss_a,loss_b,loss_book", "{n},{a},{2 * b},{x}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_pricer_that_dies_is_asked_only_for_what_is_missing(value, es, form):
    command = pricer(*FORMS[form])
    for scenario in (2, 20, 33):  # the second is the last of its round
        trouble(scenario, "print(n, end=''); os._exit(7)")
        status, err = value(command)
        assert status == 2 and "status 7" in err and f"no loss: {scenario}" in err
    trouble()
    assert value(command)["es"] == es and paid() == [*range(1, 65)]
    assert len(list(Path("work").glob("*.log"))) == 6  # none was written over


@pytest.mark.parametrize("failure", ["float('nan')", "float('inf')", "'#DIV/0!'"])
@pytest.mark.parametrize("form", ["bare", "numbered", "table"])
def test_a_scenario_that_fails_is_asked_for_alone(value, es, form, failure):
    trouble(30, f"x = {failure}")
    status, err = value(pricer(*FORMS[form]))
    assert status == 2 and "43 of its 44" in err and "no loss: 30." in err
    trouble()
    assert value(pricer(*FORMS[form]))["es"] == es and paid() == sorted([30, *range(1, 65)])


def test_a_part_that_fails_twice_does_not_block_the_folder(value, es):
    command = pricer(*FORMS["parts"])
    trouble(30, "a = float('nan')")
    for _ in range(2):
        assert "no loss: 30." in value(command)[1]
    trouble()
    assert value(command)["es"] == es and len(paid()) == 66


def test_unnumbered_losses_are_not_shifted_by_a_line_that_stands_for_one(value, es):
    trouble(23, "x = 'Error: no convergence'")
    assert "43 losses for 44 scenarios" in value(pricer())[1]
    dying = pricer() + " | head -n 30; exit 1"
    assert "2 of its 44 valuations are kept" in value(dying, "--same-pricer")[1]
    trouble()
    assert value(pricer(), "--same-pricer")["es"] == es


@pytest.mark.parametrize(
    ("header", "line", "message"),
    [
        ("pnl", "{-x}", "printed no losses"),
        ("scenario,value", "{n},{-x}", "printed no losses"),
        ("scenario,loss", "{n - 1},{x}", "not given, or altered: 0"),
        ("", "hello", "printed no losses"),
    ],
)
def test_what_is_not_a_loss_is_not_taken_for_one(value, es, header, line, message):
    assert message in value(pricer(header, line))[1]
    assert value(pricer())["es"] == es  # with no loss so far, any command may take over


def test_a_wrong_choice_of_columns_costs_no_valuation(value, es):
    command = pricer("scenario,loss_a,loss_b,loss_x", "{n},{a},{2 * b},{x}")
    assert "'loss_x' is the sum of 'loss_a', 'loss_b'" in value(command)[1]
    assert value(command, "--loss", "loss_a,loss_b")["es"] == es
    assert list(value(command)["contributions"]) == ["loss_a", "loss_b"]
    assert value(command, "--loss", "loss_x")["contributions"] is None
    assert "Correct --loss" in value(command, "--loss", "los_x")[1]
    assert paid() == [*range(1, 65)]


def test_decimal_commas_survive_a_failure(value, es):
    TABLE.to_csv("rows.csv", index=False, sep=";", decimal=",")
    command = pricer("", "{str(x).replace(chr(46), chr(44))}")
    trouble(5, "os._exit(1)")
    assert "4 of its 8" in value(command, "--decimal", "comma")[1]
    trouble()
    assert value(command, "--decimal", "comma")["es"] == es and paid() == [*range(1, 65)]


def test_a_timeout_ends_even_a_stubborn_pricer(value, es):
    trouble(4, "signal.signal(signal.SIGTERM, signal.SIG_IGN); time.sleep(600)")
    command = f"{pricer()} | cat"
    status, err = value(command, "--timeout", "3")
    assert status == 2 and "timeout of 3 seconds" in err and "3 of its 8" in err and "3/8 [" in err
    assert has_ended(int(Path("pid.txt").read_text()))
    trouble()
    assert value(command, "--timeout", "60")["es"] == es and paid() == [*range(1, 65)]


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_however_we_end_the_pricer_ends_and_its_lines_are_kept(value, es, name):
    trouble(12, HANG)
    code = "import signal, sys; from gmmn_qmc.cli import main; "
    code += "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    command = f"{pricer()} | cat"
    with subprocess.Popen(
        [sys.executable, "-c", code, *SETTINGS, "--seed", "1", "--run", command]
    ) as run:
        try:
            log = Path("work/round-2-run-1.log")
            soon(lambda: Path("hung.txt").exists() and log.read_text().count("\n") == 3)
            assert "The folder work is in use by another run" in value(command)[1]
        finally:
            run.send_signal(number := getattr(signal, name))
    assert run.returncode in (128 + number, -number)
    pid = int(Path("pid.txt").read_text())
    soon(lambda: has_ended(pid))
    trouble()
    assert value(command)["es"] == es and paid() == [*range(1, 65)]


def test_a_folder_refuses_another_command_or_seed_and_says_what_it_was_asked(value):
    first = value(pricer(), seed=())
    assert (first["run"], first["version"]) == (pricer(), gq.__version__)
    assert first["command"].startswith(f"gmmn-qmc value --seed {first['seed']} rows.csv")
    assert value(pricer(), seed=()) == first
    status, err = value(pricer("", "{3 * x}"), seed=())
    assert status == 2 and "--same-pricer" in err and "another --folder" in err
    assert f"seed {first['seed']}, not 1" in value(pricer())[1]
    Path("price.py").write_text(PRICER + "# another book")
    assert "'price.py' has changed" in value(pricer(), seed=())["notes"][0]
    assert value("exit 1", "--same-pricer", seed=())["es"] == first["es"]
    assert len(paid()) == 64


def test_a_half_paid_folder_refuses_another_command(value):
    trouble(3, "os._exit(1)")
    value(pricer())
    assert "holds 2 losses from the command" in value(pricer("", "{3 * x}"))[1]


@pytest.mark.parametrize("stored", ["format2/valuations", "format2_valuations"])
def test_a_stored_folder_goes_on_with_a_pricer(value, capsys, stored):
    shutil.copytree(FIXTURES / stored / "folder", "old")
    rows = os.fspath(FIXTURES / "format2/valuations/rows.csv")
    arguments = ["value", rows, "--folder", "old", "--json", "--same-pricer", "--run", pricer()]
    assert main(arguments if "_" in stored else [a for a in arguments if a != "--same-pricer"]) == 0
    found = json.loads(capsys.readouterr().out)
    exact = gq.expected_shortfall(pd.read_csv(rows).eval("a + 2 * b"), level=0.9)
    assert found["es"] == pytest.approx(exact, rel=1e-3) and not found["notes"]
    assert (found["seed"], len(paid())) == ((5, 35) if "_" in stored else (None, 44))
