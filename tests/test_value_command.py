"""`gmmn-qmc value`, by hand and with another program."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gmmn_qmc as gq
from gmmn_qmc.cli import main

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)), columns=["a", "loss ratio"])


def loss(x):
    return x["a"] + 2 * x["loss ratio"]


def program(line, header=""):
    """A command that prints `line` for each scenario `n` with the values `a` and `b`."""
    rows = "(map(float, row.split(',')) for row in list(sys.stdin)[1:])"
    code = f"import sys\nprint({header!r})\nfor n, a, b in {rows}: print({line}, sep=',')"
    return shlex.join([sys.executable, "-c", code])


@pytest.fixture(scope="module")
def expected():
    return gq.tail_risk(TABLE, loss, level=0.95, budget=64, rng=1)


@pytest.fixture
def value(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("rows.csv", index=False)

    def run(*arguments, source="rows.csv"):
        settings = ["--folder", "work", "--budget", "64", "--level", "0.95", "--seed", "1"]
        return main(["value", source, *settings, *arguments]), *capsys.readouterr()

    return run


def valued(path):
    scenarios = pd.read_csv(path.strip())
    return scenarios.assign(Loss=loss(scenarios)).sample(frac=1, random_state=0)


def test_three_rounds_by_hand_in_any_form(value, expected):
    valued(value()[1]).to_csv("work/round-1.csv", sep=";", decimal=",", index=False)
    valued(value()[1]).to_excel("work/round-2.xlsx", index=False)
    last = valued(json.loads(value("--json")[1])["file"])[["Loss", "scenario"]]
    last[:9].to_csv("work/round-3-here.csv", index=False)
    last[9:].to_csv("work/round-3-there.csv")
    status, out, _ = value("--json")
    assert status == 0 and json.loads(out)["es"] == pytest.approx(expected.es, rel=1e-6)

    last.assign(Loss=last["Loss"] + 1)[9:].to_csv("work/round-3-there.csv")
    status, out, err = value()
    assert "35 of the losses have changed" in err and "Expected shortfall, 95%" in out


def test_a_stored_folder_goes_on_from_its_third_round(tmp_path, capsys):
    stored = Path(__file__).parent / "fixtures/format2/valuations"
    folder = shutil.copytree(stored / "folder", tmp_path / "work")
    last = pd.read_csv(folder / "round-3.csv").eval("loss = a + 2 * b")
    last.to_csv(folder / "round-3.csv", index=False)
    status = main(["value", str(stored / "rows.csv"), "--folder", str(folder), "--json"])
    out, err = capsys.readouterr()
    found, losses = json.loads(out), pd.read_csv(stored / "rows.csv").eval("a + 2 * b")
    assert (status, found["level"], found["valuations"]) == (0, 0.9, 64) and "changed" not in err
    assert found["es"] == pytest.approx(gq.expected_shortfall(losses, level=0.9), rel=1e-3)


def test_wrong_rows_are_named_and_nothing_moves_on(value, tmp_path):
    good = valued(value()[1]).sort_values("scenario")
    assert "no losses in work" in value()[2]
    bad = pd.concat([good.drop(index=1), good[4:5], good[:1].assign(scenario=99)])
    bad.loc[2, "Loss"], bad.loc[6, "a"] = np.nan, 5.0
    bad.to_csv("work/round-1.csv", index=False)
    status, out, err = value()
    assert (status, out) == (2, "") and not (tmp_path / "work/round-2.csv").exists()
    assert "no loss: 2, 3." in err and "repeated: 5." in err and "altered: 7, 99." in err

    good.assign(Loss=good["Loss"].astype(str).mask(good["scenario"] == 4, "oops")).to_csv(
        "work/round-1.csv", index=False
    )
    assert "round-1.csv: In line 5, column 4" in value()[2]
    good.round(2).to_csv("work/round-1.csv", index=False)
    assert value()[1].strip().endswith("round-2.csv")


@pytest.mark.skipif(sys.platform == "win32", reason="quotes for a POSIX shell")
@pytest.mark.parametrize(
    "command",
    [
        program("a + 2 * b"),
        program("n, a + 2 * b"),
        program("a, n, 2 * b, a + 2 * b", "loss_a,scenario,loss_b,loss"),
    ],
    ids=["bare", "numbered", "parts"],
)
def test_a_program_does_the_rounds(value, expected, command):
    status, _, err = value("--run", command + "; exit 3")
    assert status == 2 and "status 3" in err and "round-1-run-1.log" in err
    found = json.loads(value("--run", command, "--same-pricer", "--json")[1])
    assert found["es"] == pytest.approx(expected.es, rel=1e-6) and found["valuations"] == 64
    if "loss_a" in command:
        assert list(found["contributions"]) == ["loss_a", "loss_b"]
    assert json.loads(value("--json")[1])["es"] == pytest.approx(found["es"])


def test_a_folder_belongs_to_one_source(value, tmp_path):
    gq.experiments.load_network("t4_d2").save("model")
    assert list(pd.read_csv(value(source="model")[1].strip())) == ["scenario", "V1", "V2"]
    assert "another source" in value()[2]
    (tmp_path / "work/valuations.state").unlink()
    assert "empty folder" in value()[2]


def finished(value, change, *arguments, **source):
    """The result after each round's file has gone through `change`."""
    while not (found := json.loads(value("--json", *arguments, **source)[1]))["finished"]:
        change(pd.read_csv(found["file"]), found["file"])
    return found


@pytest.mark.parametrize("total", ["loss", "Losses", "loss_all", "Loss (total, EUR)", "loss_book"])
def test_a_total_is_not_added_to_its_parts(value, expected, total):
    def change(x, path):
        parts = {"loss_a": x["a"], total: loss(x), "loss_b": 2 * x["loss ratio"]}
        x.assign(**parts).round(2).to_csv(path, index=False)

    found = finished(value, change)
    assert found["es"] == pytest.approx(expected.es, rel=0.01)
    assert list(found["contributions"]) == ["loss_a", "loss_b"]


@pytest.mark.parametrize("extra", ["loss_ab", "loss_stderr", "loss_equity_total"])
def test_a_column_that_may_be_no_part_is_refused(value, extra):
    x = pd.read_csv(path := value()[1].strip())
    parts = x.assign(loss_a=x["a"], loss_b=x["a"] ** 2, loss_c=x["loss ratio"])
    parts.assign(**{extra: parts.eval("loss_a + loss_b")} if "ab" in extra else {extra: 1}).to_csv(
        path
    )
    assert f"'{extra}'" in (err := value()[2]) and "--loss" in err
    assert value("--loss", "loss_?")[1].strip().endswith("round-2.csv")


@pytest.mark.parametrize("form", ["as asked", "overwritten", "twice", "alone"])
def test_a_source_may_have_a_column_named_loss(value, expected, form):
    TABLE.set_axis(["a", "loss"], axis=1).to_csv("claims.csv", index=False)
    assert "named loss_total" in value(source="claims.csv")[2]
    assert "named loss_total" in value(source="claims.csv")[2]  # its own column is no result
    shutil.rmtree("work")

    def change(x, path):
        ours = x.assign(loss=x["a"] + 2 * x["loss"])
        forms = {
            "as asked": x.assign(loss_total=ours["loss"]),
            "overwritten": ours,
            "twice": pd.concat([ours[["loss"]], x], axis=1),
            "alone": ours[["scenario", "loss"]],
        }
        forms[form].to_csv(path, index=False)

    assert finished(value, change, source="claims.csv")["es"] == pytest.approx(
        expected.es, rel=1e-6
    )


@pytest.mark.parametrize("shuffled", [False, True])
def test_numbers_and_scenarios_may_come_back_with_three_digits(value, shuffled):
    def change(x, path):
        rows = x.assign(loss=loss(x).map(repr)).astype({"scenario": float})
        rows = rows.sample(frac=1, random_state=0) if shuffled else rows[["scenario", "loss"]]
        rows.to_csv(path, index=False, float_format="%.2E")

    found = finished(value, change, "--budget", "1100")
    exact = gq.tail_risk(TABLE, loss, level=0.95, budget=1100, rng=1)
    assert found["es"] == pytest.approx(exact.es, rel=1e-9)


def test_a_folder_finished_by_hand_is_not_taken_for_a_commands(value):
    finished(value, lambda x, path: valued(path).to_csv(path))
    assert "given in files, and --run names another" in value("--run", "exit 1")[2]
