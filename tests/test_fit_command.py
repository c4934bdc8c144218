"""The commands on tables as people have them."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gmmn_qmc as gq
from gmmn_qmc.cli import main

TABLES = Path(__file__).parent / "fixtures/tables"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line, *more, status=0):
        assert main([*line.split(), *map(str, more)]) == status
        return capsys.readouterr()

    return command


@pytest.fixture
def learn(run):
    def sample(name, options=""):
        """The data, a sample of their model, and the notices."""
        path = TABLES / f"{name}.csv.gz" if isinstance(name, str) else name
        said = run(f"fit -o m.gmmn --seed 0 -q {options}", path).err
        run("sample m.gmmn -n 2^16 --seed 0 -o out.csv")
        return pd.read_csv(path), pd.read_csv("out.csv"), said

    return sample


def test_weights(learn, run):
    assert "'weight' look like the rows' weights" in learn("weighted", "--steps 25")[2]
    data, found, said = learn("weighted", "--probabilities weight")
    seen = gq.expected_shortfall(data.wind + data.flood, probabilities=data.weight)
    assert gq.expected_shortfall(found.sum(axis=1)) == pytest.approx(seen, rel=0.03)
    assert list(found) == ["wind", "flood"] and "count as 25" in said
    assert "are worth" in run("check m.gmmn --probabilities weight", TABLES / "weighted.csv.gz").out


def test_codes(learn):
    data, found, said = learn("buoy")
    assert (data.WVHT[data.WVHT < 99] > found.WVHT.quantile(0.99)).mean() == pytest.approx(
        0.01, abs=0.005
    )
    assert "99 in column 'WVHT'" in said
    assert learn("buoy", "--missing none --steps 25")[1].WVHT.quantile(0.99) == 99


def test_blanks_cost_no_rows_and_text_is_learned_if_asked_for(learn):
    data, found, said = learn("blank_when_none")
    assert list(found) == ["claim", "days", "legal"] and "--categories" in said
    assert abs(found.claim.mean() - data.claim.mean()) < data.claim.sem() / 2
    for options, columns in [
        ("--categories line", list(data)),
        ("--categories all", list(data)),
        ("--columns claim,line", ["claim", "line"]),
        ("--columns claim --categories LINE", ["claim", "line"]),
    ]:
        found = learn("blank_when_none", f"{options} --steps 25")[1]
        assert list(found) == columns and set(found.line) == {"home", "motor"}


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("paid_incurred", "paid <= incurred"),
        ("total", "abs(total - fire - storm) < 1e-9"),
        ("one_hot", "is_a + is_b + is_c == 1"),
    ],
)
def test_relations(learn, name, rule):
    data, found, _ = learn(name)
    assert found.eval(rule).all() and ((found.mean() - data.mean()).abs() < data.sem()).all()
    assert not learn(name, "--no-relations --steps 25")[1].eval(rule).all()
    if name == "paid_incurred":
        assert found.eval("paid == incurred").mean() == pytest.approx(0.6, abs=0.005)


def test_twins(learn):
    data, found = (gq.expected_shortfall(t["index"] - t.fund) for t in learn("twins")[:2])
    assert found == pytest.approx(data, rel=0.04)


def test_giants(learn):
    data, found, _ = learn("giant", "--steps 600")
    assert ((found.mean() - data.mean()).abs() < data.sem() / 2).all()
    assert found.incurred.quantile(0.999) == pytest.approx(data.incurred.quantile(0.999), rel=0.05)
    assert (found.max() < 2 * data.max()).all()


@pytest.mark.parametrize("how", ["loss", "loss=4", "loss=limit", "loss=capped"])
def test_censoring(learn, how):
    x = np.exp(np.random.default_rng(0).normal(size=(500, 2)))
    table = pd.DataFrame(
        {"loss": x[:, 0].clip(max=4), "expense": x[:, 1], "limit": 4, "capped": x[:, 0] > 4}
    )
    table.to_csv(path := Path("claims.csv"), index=False)
    _, found, said = learn(path, f"--columns loss,expense --censored {how} --steps 25 --block 2")
    assert list(found) == ["loss", "expense"] and "extrapolated" in said
    assert (found.loss > 4).mean() == pytest.approx(table.capped.mean(), abs=table.capped.sem())


ECHO = (
    "import csv, sys; rows = list(csv.DictReader(sys.stdin)); out = csv.writer(sys.stdout); "
    "out.writerow([*rows[0], 'loss']); "
    "[out.writerow([*r.values(), float(r['claim']) * (1 + (r['line'] == 'home'))]) for r in rows]"
)


def test_labels_pass_through_every_command(run):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "line": rng.choice(["home", "=cmd()", 'a, "b"'], 2000),
            "claim": rng.exponential(size=2000),
        }
    )
    table.to_csv("claims.csv", index=False)
    run("fit claims.csv --categories line -o m.gmmn --steps 100 --seed 0")
    run("sample m.gmmn -n 1024 --seed 0 -o out.csv")
    assert set(pd.read_csv("out.csv").line) == {"home", "'=cmd()", 'a, "b"'}
    assert set(gq.read_table("out.csv", categories="line").line) == set(table.line)
    assert "line = home" in run("sample m.gmmn -n 64 --given line=home,claim>1 -o home.csv").err
    assert pd.read_csv("home.csv").eval("line == 'home' and claim > 1").all()
    assert "Choose from" in run("sample m.gmmn -n 8 --given line=life", status=2).err
    assert "rank correlation" in run("check m.gmmn claims.csv").out.lower()
    losses = table.claim * (1 + (table.line == "home"))
    table.assign(loss=losses)[:50].to_csv("known.csv", index=False)
    for k, source in enumerate(["m.gmmn", "claims.csv --categories line"]):
        run(f"reduce {source} -n 64 -o set.csv")
        assert set(gq.read_table("set.csv", categories="all").line) == set(table.line)
        line = f"value {source} --folder f{k} --mean --budget 64 --known known.csv --seed 0 --json"
        record = json.loads(
            run(f"{line} --report page.html --run", f'"{sys.executable}" -c "{ECHO}"').out
        )
        assert abs(record["value"] - losses.mean()) < 2 * losses.sem()
    run("value m.gmmn --folder hand --budget 64 --rounds 2 --seed 0")
    for _ in range(2):
        sheet = pd.read_csv(path := max(Path("hand").glob("*.csv")))
        sheet.assign(loss=sheet.claim).to_csv(path, index=False)
        printed = run("value m.gmmn --folder hand --report page.html").out
    assert "shortfall" in printed and Path("page.html").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--categories lines", "no column 'lines'"),
        ("--probabilities w", "no column 'w'"),
        ("--probabilities legal", "finite and not negative"),
        ("--censored loss", "no column 'loss'"),
        ("--censored claim=1e9", "No value of 'claim'"),
        ("--censored claim=line", "Give flags"),
        ("--categories line --censored line", "Labels cannot be censored"),
        ("--block 1000", "at most 400"),
    ],
)
def test_a_mistake_gets_one_message(run, options, message):
    assert (
        message in run(f"fit -o m.gmmn {options}", TABLES / "blank_when_none.csv.gz", status=2).err
    )


@pytest.mark.parametrize("condition", ["open=1", "open>0.5", "open=true"])
def test_a_boolean_column_is_given_by_number_or_by_label(run, condition):
    x = np.random.default_rng(0).normal(size=(200, 2))
    table = pd.DataFrame({"open": x[:, 0] > 0, "claim": x[:, 1]})
    gq.fit(table, recipe=gq.TailRecipe(steps=25), rng=0, progress=False).save("m.gmmn")
    run(f"sample m.gmmn -n 64 --seed 0 --given {condition} -o out.csv")
    assert pd.read_csv("out.csv").open.all()
