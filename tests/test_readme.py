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
from gmmn_qmc.experiments.accuracy._drivers import BEAM
from gmmn_qmc.experiments.testbed._books import HELD_OUT
from gmmn_qmc.experiments.testbed._catalogue import SHORTFALL
from gmmn_qmc.experiments.testbed._limit_states import SYSTEMS

README = " ".join((Path(__file__).parents[1] / "README.md").read_text("utf-8").split())
RESULTS = gq.experiments.load_results()


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def held_out_books():
    def tail_gains(source, key):
        for name, result in RESULTS.select(f"held-out-books/{source}").items():
            truths = RESULTS[f"held-out-books/truth/{name.split('/')[2]}"].values
            yield truths[result.settings["book"]]["plain_es_256"] / rms(result.values[key])

    def claim(*studies):
        """Of several studies, the README quotes the less favourable figures."""
        typical, worst = (significant(min(map(f, studies)), 2) for f in (gmean, min))
        return f"was typically {typical} times smaller than plain Monte Carlo's, and {worst} times"

    def held(book, of):
        runs = [r.values for r in RESULTS.select(f"held-out-books/exact/*/{book}").values()]
        return np.mean([np.abs(run[f"{of}errors"]) <= run[f"{of}half_widths"] for run in runs])

    means = [1 / rms(r.values["errors"]) for r in RESULTS.select("held-out-books/means").values()]
    tails = [*tail_gains("network", "es_256")], [*tail_gains("exact", "errors")]
    yield f"shortfall {claim(*tails)}"
    yield f"the error {claim(means)}"
    yield f"On the {len(HELD_OUT)} test portfolios, {held('*', ''):.0%} of the shortfall's"
    yield f"one of them, only {min(held(book, 'var_') for book in HELD_OUT):.0%} did"


def nested_simulation():
    errors, widths, _ = np.transpose(RESULTS["nested/ours/digitals"].values["var"])
    yield f"value at risk missed in {'every run' if (abs(errors) > widths).all() else 'some runs'}"


def rare_events():
    errors = 100 * np.abs([RESULTS[f"rare-events/systems/{s}"].values["errors"] for s in SYSTEMS])
    yield f"On {len(SYSTEMS)} [systems]"
    yield f"median error of {significant(np.median(errors), 2)}%, and {errors.max():.0f}% in the"


def drivers():
    effects = np.array(RESULTS["drivers/cantilever"].values["shapley"])
    yield f"off by {100 * rms(effects - list(BEAM.values())):.1f} percentage points"


def scenario_sets():
    def table(laws):
        runs = (RESULTS[f"scenario-sets/errors/{law}"].values["moved"] for law in laws)
        return pd.DataFrame(_scenario_sets.gains(np.array(each)[:, 1]) for each in runs)

    tables = [*map(table, _scenario_sets.LAWS.values())]
    few, _, many = (each.apply(gmean).map(lambda x: significant(x, 2)) for each in tables)
    yield f"an error {few.long} times smaller than on as many random ones"
    yield f"a hedged one's {few.hedged} times. That is typical of {len(tables[0])} distributions"
    yield f"is {many.long} times smaller for long portfolios and {many.hedged} times for hedged"


def backtests():
    tables = [f"ftse_{k}_{k + 7}" for k in (33, 41, 49, 57)]
    held = stored_tests(RESULTS, tables).loc["model"].filter(like="kupiec") >= 0.05
    yield f"passed {held.sum().sum()} of {held.size} [Kupiec tests]"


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


def coverage():
    sides = []
    for name, truth in RESULTS.select("coverage/*/truth").items():
        batches = RESULTS.select(name.replace("truth", "tail*")).values()
        ends = np.vstack([batch.values["intervals"] for batch in batches])
        sides += np.sign(ends - truth.values["value"]).sum(axis=1).tolist()
    only_low = ", and missed only on the low side" if max(sides) == 0 else ", on both sides"
    yield f"held the truth in {sides.count(0)} of {len(sides)} samples{only_low}"


@pytest.mark.parametrize(
    "claims",
    [
        held_out_books,
        nested_simulation,
        rare_events,
        drivers,
        scenario_sets,
        backtests,
        ragged_prices,
        like_for_like,
        coverage,
    ],
)
def test_the_readme_quotes_the_stored_results(claims):
    assert [claim for claim in claims() if claim not in README] == []
