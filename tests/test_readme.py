"""Every measured figure in the README is the one that the stored results give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

import gmmn_qmc as gq
from gmmn_qmc.estimation._printing import significant
from gmmn_qmc.experiments.accuracy import _scenario_sets
from gmmn_qmc.experiments.accuracy._backtest import stored_tests
from gmmn_qmc.experiments.accuracy._gains import gains
from gmmn_qmc.experiments.testbed._catalogue import SHORTFALL
from gmmn_qmc.experiments.testbed._limit_states import PUBLISHED

README = " ".join((Path(__file__).parents[1] / "README.md").read_text("utf-8").split())
RESULTS = gq.experiments.load_results()


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def few_valuations():
    found = []
    for name, result in RESULTS.select("valuations/network").items():
        truth = RESULTS[f"valuations/truth/{name.split('/')[2]}"].values[result.settings["book"]]
        found.append(truth["plain_es_256"] / rms(result.values["es_256"]))
    yield f"about {significant(gmean(found), 2)} times below"
    yield f"geometric mean of {len(found)} cases; {min(found):.0f} in the worst"


def nested_simulation():
    ours = rms(np.array(RESULTS["nested/ours/guarantee"].values["var"])[:, 0])
    best = min(map(rms, RESULTS["nested/least-squares/guarantee"].values.values()))
    yield f"was off by {significant(100 * ours, 2)}%, and the best"
    yield f"least-squares Monte Carlo by {significant(100 * best, 2)}%"
    errors, widths, _ = np.transpose(RESULTS["nested/ours/digitals"].values["var"])
    yield f"value at risk missed in {'every run' if (abs(errors) > widths).all() else 'some runs'}"


def rare_events_and_means():
    def median(errors):
        return significant(100 * np.median([*map(rms, errors)]), 2)

    ours = (RESULTS[f"rare-events/plain/{name}"].values["errors"] for name in PUBLISHED)
    yield f"a median error of {median(ours)}% from 256"
    peers = [result.values for result in RESULTS.select("rare-events/openturns").values()]
    best = min(
        (median(each[key]["errors"] for each in peers) for key in peers[0]),
        key=lambda x: float(x.replace(",", "")),
    )
    yield f"in OpenTURNS {best}%"
    errors = [rms(result.values["errors"]) for result in RESULTS.select("means").values()]
    yield f"an error about {significant(1 / gmean(errors), 2)} times below"


def scenario_sets():
    def table(laws):
        runs = (RESULTS[f"scenario-sets/errors/{law}"].values["moved"] for law in laws)
        return pd.DataFrame(_scenario_sets.gains(np.array(each)[:, 1]) for each in runs)

    tables = [*map(table, _scenario_sets.LAWS.values())]
    few, _, many = (each.apply(gmean).map(lambda x: significant(x, 2)) for each in tables)
    yield f"On {len(tables[0])} laws"
    yield f"about {few.long} times below plain Monte Carlo's for long portfolios, and {few.hedged} "
    yield f"at 30, about {many.long} for long portfolios and {many.hedged} for hedged"
    yield f"of any law the gain was {significant(pd.concat(tables).worst.min(), 2)}."


def backtests():
    def passed(tables):
        held = stored_tests(RESULTS, tables).loc["model"].filter(like="kupiec") >= 0.05
        return f"{held.sum().sum()} of {held.size}"

    yield f"passed {passed(['stocks', 'indices', 'ftse_1_8'])} Kupiec tests"
    yield f"{passed([f'ftse_{k}_{k + 7}' for k in (33, 41, 49, 57)])} on stocks that played no part"


def ragged_prices():
    errors = np.concatenate(
        [r.values["ragged"] for r in RESULTS.select("ragged/shortfall").values()]
    )
    yield f"the full table's in {(np.abs(errors[:, 0]) < 0.05).sum()} of {len(errors)} cases"


def like_for_like():
    def error(task):
        truths = {c: RESULTS[f"reference/{c}"].values["es99"]["value"] for c in SHORTFALL}
        found = {c: RESULTS[task.format(c)].values["estimates"][:, 0] for c in SHORTFALL}
        return f"{rms([found[c] / truths[c] - 1 for c in SHORTFALL]):.2%}"

    yield f"off by {error('few-rows/{}/tail')} with ours and {error('gain/{}/paper-sobol')} with"


def gain_table(truth, *patterns):
    found = [result for pattern in patterns for result in RESULTS.select(pattern).values()]
    return pd.DataFrame(
        gains(r.values["estimates"], RESULTS[truth.format(r.settings["copula"])].values)
        for r in found
    )


def network_gains():
    table = gain_table("reference/{}", "gain/*/tail-sobol", "retrained")
    for label, summary in {"Geometric mean": gmean, f"Worst of {len(table)} fits": np.min}.items():
        cells = (significant(summary(column), 2) for _, column in table.items())
        yield f"| {label} | {' | '.join(cells)} |"
    hedged = gain_table("two-factor/{}/truth", "two-factor/*/tail-*")["es99"]
    yield f"the gain on the 99% shortfall is {hedged.min():.0f} to {hedged.max():.0f}"


def coverage():
    sides = []
    for name, truth in RESULTS.select("coverage/*/truth").items():
        batches = RESULTS.select(name.replace("truth", "tail*")).values()
        ends = np.vstack([batch.values["intervals"] for batch in batches])
        sides += np.sign(ends - truth.values["value"]).sum(axis=1).tolist()
    only_low = ", and missed only on the low side" if max(sides) == 0 else ", on both sides"
    yield f"held the truth in {sides.count(0)} of {len(sides)} samples{only_low}"


def small_tables():
    ours, vine = (
        [np.mean(r.values["misfits"]) for r in RESULTS.select(f"small-tables/*/{model}").values()]
        for model in ("tail", "vine")
    )
    yield f"misfit was {gmean(np.divide(ours, vine)):.2f} times the vine's"


def margins():
    tables = [r.values for r in RESULTS.select("margins/c*").values()]
    ratios = [each["model"].mean() / each["rows"].mean() for each in tables]
    yield f"On {len(ratios)} real tables"
    yield f"shortfalls were off by {gmean(ratios):.2f} times"
    yield f"and by {max(ratios):.2f} times on the worst"


def shipped_networks():
    yield f"{len(RESULTS.select('networks'))} trained networks"


@pytest.mark.parametrize(
    "claims",
    [
        few_valuations,
        nested_simulation,
        rare_events_and_means,
        scenario_sets,
        backtests,
        ragged_prices,
        like_for_like,
        network_gains,
        coverage,
        small_tables,
        margins,
        shipped_networks,
    ],
)
def test_the_readme_quotes_the_stored_results(claims):
    assert [claim for claim in claims() if claim not in README] == []
