"""Conditioned samplers, against closed forms and against plain rejection."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import gmmn_qmc as gq
from gmmn_qmc.cli import main
from gmmn_qmc.sampler._base import ValueSampler

NORMAL = stats.norm()
N = 4096


class Opaque(gq.Sampler):
    """A copula's map alone, so that it is searched as a network is."""

    def __init__(self, copula):
        self.copula, self.dim, self.input_dim = copula, copula.dim, copula.input_dim

    def _transform(self, v):
        return self.copula._transform(v)


class Days(ValueSampler):
    """The first of some normal steps, their sum, and how many of the first five exceed 1."""

    dim, names = 3, ("first", "total", "count")

    def __init__(self, steps):
        self.input_dim = steps

    def _map(self, v):
        z = special.ndtri(v)
        return np.column_stack([z[:, 0], z.sum(axis=1), (z[:, :5] > 1).sum(axis=1)])


both_routes = pytest.mark.parametrize("route", [lambda c: c, Opaque], ids=["ordered", "opaque"])


def assert_follows(x, cdf):
    assert stats.kstest(x, cdf).pvalue > 1e-3


def assert_probability(stressed, exact):
    assert abs(stressed.probability - exact) < 4 * stressed.probability_stderr < 0.06 * exact


@pytest.fixture(scope="module")
def claims():
    """A model with refits, of a count, an amount that is zero with it, and a return."""
    u = gq.copulas.Normal(0.6, dim=3).sample(1500, points="pseudo", rng=0)
    count = stats.poisson(1).ppf(u[:, 0])
    amount = (count > 0) * stats.lognorm(0.5, scale=100).ppf(u[:, 1])
    data = pd.DataFrame({"count": count, "amount": amount, "gain": 0.01 * NORMAL.ppf(u[:, 2])})
    return gq.fit(
        data, recipe=gq.TailRecipe(steps=20), refits=2, rng=0, progress=False, check=False
    )


@both_routes
def test_two_exact_values_and_a_bound_hold_jointly_under_a_normal_copula(route):
    corr = np.array(
        [[1, 0.5, 0.2, -0.3], [0.5, 1, 0.6, 0.1], [0.2, 0.6, 1, 0.4], [-0.3, 0.1, 0.4, 1]]
    )
    conditions = {3: 1.0, 2: -2.0, 1: (0.0, None)}
    stressed = route(gq.copulas.Normal(corr)).given(conditions, margins=NORMAL)
    x = stressed.sample(N, rng=0)
    slopes = corr[:2, 2:] @ np.linalg.inv(corr[2:, 2:])
    mean, cov = slopes @ [-2, 1], corr[:2, :2] - slopes @ corr[2:, :2]
    second = stats.norm(mean[1], np.sqrt(cov[1, 1]))
    beta = cov[0, 1] / cov[1, 1]

    assert (x[:, 2:] == [-2, 1]).all()
    assert_probability(stressed, second.sf(0))
    assert_follows(x[:, 1], lambda y: 1 - second.sf(y) / second.sf(0))
    rest = x[:, 0] - mean[0] - beta * (x[:, 1] - mean[1])
    assert_follows(rest, stats.norm(0, np.sqrt(cov[0, 0] - beta * cov[0, 1])).cdf)


@both_routes
def test_an_exact_value_widens_the_others_under_a_t_copula(route):
    stressed = route(gq.copulas.StudentT(0.3, 4, dim=3)).given({2: -5.0}, margins=stats.t(4))
    law = stats.t(5, loc=0.3 * -5, scale=np.sqrt((4 + 25) / 5 * (1 - 0.3**2)))
    assert_follows(stressed.sample(N, rng=0)[:, 0], law.cdf)
    assert (stressed.probability, stressed.probability_stderr) == (1, 0)


@both_routes
def test_a_rare_corner_of_the_clayton_copula(route):
    p = 2e-5
    stressed = route(gq.copulas.Clayton(2.0, dim=4)).given({2: (None, p), 3: (0, p)})
    u = stressed.sample(N, rng=0)
    corner = (2 * p**-2 - 1) ** -0.5
    assert_probability(stressed, corner)
    assert_follows(u[:, 0], lambda x: (x**-2 + 2 * p**-2 - 2) ** -0.5 / corner)
    assert len(np.unique(u, axis=0)) == N and (u[:, 2:] <= p).all()


def test_the_thin_branch_of_a_rare_event_is_kept():
    """When one t variable crashes, another now and then soars."""
    rho, p = 0.5**0.5, 1e-5
    stressed = Opaque(gq.copulas.StudentT(rho, 4, dim=10)).given({9: (None, p)})
    share = stats.t(5).cdf(-rho * np.sqrt(5 / (1 - rho**2)))  # the limit as p goes to 0
    assert_probability(stressed, p)
    assert abs((stressed.sample(N, rng=0)[:, 0] > 0.5).mean() - share) < 4 * np.sqrt(share / N)


def test_an_exact_value_weighs_the_regimes_of_a_mixture():
    parts = [gq.copulas.Normal(0.8), gq.copulas.Normal(-0.6)]
    x = gq.copulas.Mixture(parts, [0.7, 0.3]).given({1: -2.0}, margins=NORMAL).sample(N, rng=0)
    assert_follows(
        x[:, 0], lambda y: 0.7 * NORMAL.cdf((y + 1.6) / 0.6) + 0.3 * NORMAL.cdf((y - 1.2) / 0.8)
    )


def test_rotated_copulas_keep_their_columns():
    copula = gq.copulas.Rotated(gq.copulas.Clayton(2.0, dim=3), [0])
    u = copula.given({2: (None, 0.01)}).sample(N, rng=0)
    for flipped in 1 - u[:, 0], u[:, 1]:
        assert_follows(flipped, lambda x: (x**-2 + 1e4 - 1) ** -0.5 / 0.01)


def test_an_exact_value_keeps_the_atom_of_a_singular_copula():
    """The Marshall-Olkin copula has no density: given v, a share of u lies exactly at v^(b/a)."""
    a, b, v = 0.75, 0.6, 0.3
    u, at = gq.copulas.MarshallOlkin(a, b).given({1: v}).sample(N, rng=0)[:, 0], v ** (b / a)
    shares = [(u < at - 1e-3).mean(), (u < at + 1e-3).mean()]
    assert np.allclose(shares, [(1 - b) * at * v**-b, at ** (1 - a)], rtol=0, atol=4 * 0.5 / 64)


def test_a_narrow_interval():
    stressed = Opaque(gq.copulas.Normal(0.6)).given({1: (-2.0001, -2.0)}, margins=NORMAL)
    assert_probability(stressed, 1e-4 * NORMAL.pdf(2))
    assert_follows(stressed.sample(N, rng=0)[:, 0], stats.norm(-1.2, 0.8).cdf)


def test_a_sampler_with_values_only_and_many_inputs():
    x = Days(48).given({"total": -20.0}).sample(N, rng=0)
    assert (x["total"] == -20).all()
    assert_follows(x["first"], stats.norm(-20 / 48, np.sqrt(47 / 48)).cdf)


def test_values_with_a_copula_behind_them_keep_it_under_a_stress():
    class Both(Opaque, ValueSampler):
        def _map(self, v):
            return special.ndtri(self._transform(v))

    stressed = Both(gq.copulas.Normal(0.6)).given({1: (None, -3.0)})
    assert_follows(stressed.sample(N, margins="uniform", rng=0)[:, 1], lambda u: u / NORMAL.cdf(-3))


def test_a_count_without_a_margin():
    x = Days(5).given({"count": 3}).sample(N, rng=0)
    assert (x["count"] == 3).all() and abs((x["first"] > 1).mean() - 0.6) < 4 * 0.49 / 64


def test_a_value_that_the_map_never_takes_is_refused():
    with pytest.raises(gq.InputError, match="No scenario was found with count = 6"):
        Days(5).given({"count": 6})


def test_tied_margins_agree_with_rejection(claims):
    rows = claims.sample(2**17, rng=0).query("count == 2")
    kept = rows.query("amount >= 150")
    stressed = claims.given({"count": 2, "amount": (150, None)})
    x = stressed.sample(N, rng=1)
    assert (x["count"] == 2).all() and x["amount"].min() >= 150
    assert abs(stressed.probability * len(rows) / len(kept) - 1) < 4 / np.sqrt(len(kept))
    assert stats.ks_2samp(x["gain"], kept["gain"]).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:About .* cannot be reached")  # the rule for zeros is a jump
def test_an_exact_amount_in_a_column_with_zeros(claims):
    near = claims.sample(2**18, rng=0).query("88 < amount < 92")
    x = claims.given({"amount": 90}).sample(N, rng=1)
    assert (x["amount"] == 90).all() and x["count"].min() == 1
    assert stats.ks_2samp(x["gain"], near["gain"]).pvalue > 1e-3


def test_conditioning_twice_is_conditioning_once():
    copula = gq.copulas.Gumbel(2.0, dim=3)
    twice = copula.given({0: (0.9, None)}).given({0: (None, 0.99), 2: 0.95})
    once = copula.given({2: 0.95, 0: (0.9, 0.99)})
    assert (twice.sample(64, rng=0) == once.sample(64, rng=0)).all()


def test_it_is_a_fixed_map_that_can_be_sent_away(claims):
    stressed = claims.given({"gain": (None, -0.01)})
    v = gq.points.sobol(256, stressed.input_dim, rng=0)
    copied = pickle.loads(pickle.dumps(stressed))
    assert np.allclose(copied.transform(v[100:110]), stressed.transform(v)[100:110], atol=1e-6)


def test_estimate_gets_the_models_error_from_conditioned_refits(claims):
    stressed = claims.given({"gain": -0.015})
    found = gq.estimate(stressed, lambda x: x.mean(axis=0), n=512, replicates=2, rng=0)
    assert len(stressed.refits) == 2
    assert found.model_stderr[1] > 0 and found.model_stderr[2] < 1e-15


def test_the_pools_own_error_does_not_survive_replication():
    stressed = Opaque(gq.copulas.Normal(0.6)).given({1: (None, -2.0)}, margins=NORMAL)
    pool = stressed._chain.pool
    stressed._chain.sizes[:] = [0.05]  # rows that hardly leave their start
    starts = [stressed._renewed(np.random.default_rng(seed))._chain.pool.z for seed in (0, 1)]
    assert (starts[0] != starts[1]).mean() > 0.8 and (starts[0] != pool.z).mean() > 0.8


def test_estimates_agree_with_the_closed_form_within_their_error():
    stressed = Opaque(gq.copulas.Normal(0.6, dim=3)).given({2: (None, -3.0)}, margins=NORMAL)
    found = gq.estimate(stressed, lambda x: x.mean(axis=0), n=N, rng=0)
    exact = -NORMAL.pdf(3) / NORMAL.sf(3) * np.array([0.6, 0.6, 1])
    assert (np.abs(found.value - exact) < 4 * found.stderr).all() and found.stderr.max() < 0.005


def test_tail_risk_under_a_stress_agrees_with_the_closed_form():
    stressed = Opaque(gq.copulas.Normal(0.6, dim=3)).given({2: -2.0}, margins=NORMAL)
    risk = gq.tail_risk(stressed, lambda x: -x[:, :2].sum(axis=1), budget=256, rng=0)
    exact = 2.4 + np.sqrt(2 * 0.64 + 2 * 0.24) * NORMAL.pdf(NORMAL.ppf(0.99)) / 0.01
    assert abs(risk.es - exact) < 4 * risk.es_stderr < 0.02 * exact


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({}, "dictionary"),
        ({"loss": 1}, "no column 'loss'"),
        ({"gain": "low"}, "finite number"),
        ({"gain": np.nan}, "finite number"),
        ({"gain": (0, np.nan)}, "finite number"),
        ({"gain": (1, 2, 3)}, "finite number"),
        ({"gain": (0.01, -0.01)}, "reversed"),
        ({"gain": (0, None), 2: -0.01}, "cannot both hold"),
        ({"count": 1.5}, "no value between 1 and 2"),
        ({"count": (1.2, 1.8)}, "no value between 1 and 2"),
        ({"amount": (None, -1)}, "impossible"),
        ({"count": 0, "amount": (50, None)}, "No scenario was found"),
        ({"count": 1, "amount": 90, "gain": 0}, "Every column is fixed"),
    ],
)
def test_refusals(claims, conditions, message):
    with pytest.raises(gq.InputError, match=message):
        claims.given(conditions)


def test_a_copula_with_no_map_is_sent_to_fit():
    copula = gq.copulas.NestedClayton(0.67, [gq.copulas.NestedClayton(2.0, [0, 1]), 2])
    with pytest.raises(gq.InputError, match="call given on the model"):
        copula.given({0: 0.1})


def test_a_copula_is_told_of_its_scale_and_a_stress_is_not_ranked():
    with pytest.raises(gq.InputError, match="pass margins"):
        gq.copulas.Normal(0.5).given({0: -2.0})
    with pytest.raises(gq.InputError, match="Leave out pseudo_observations"):
        gq.copulas.Normal(0.5).given({0: (None, 0.5)}).sample(8, pseudo_observations=True)


@pytest.mark.parametrize("conditions", [{"gain": (None, -0.029)}, {"gain": -0.029}])
def test_a_stress_beyond_the_data_gets_a_notice(claims, conditions):
    with pytest.warns(gq.Notice, match="Of the 1,500 rows behind the model"):
        claims.given(conditions)


def test_a_very_rare_stress_gets_a_notice_however_many_rows_there_were(recwarn):
    network = gq.experiments.load_network("t4_d2")
    network.given({0: (None, 1e-3)})
    assert not recwarn
    with pytest.warns(gq.Notice, match="about 210 would be .* one in 10,000.* learns little"):
        network.given({0: (None, 1e-4)})


def test_the_command(claims, tmp_path, capfd):
    claims.save(path := tmp_path / "claims.gmmn")
    given = ["--given", "count>0,count < 3", "--given", "gain=-1%"]
    assert main(["sample", str(path), "-n", "256", "--seed", "0", *given]) == 0
    out, err = capfd.readouterr()
    x = pd.read_csv(io.StringIO(out))
    assert set(x["count"]) == {1, 2} and (x["gain"] == -0.01).all() and len(x) == 256
    assert "0 < count < 3 and gain = -0.01" in err and "Probability" in err


@pytest.mark.parametrize(("given", "doubted"), [("amount>5%", True), ("gain<-1%", False)])
def test_a_percent_sign_is_doubted_in_a_column_of_larger_numbers(
    claims, tmp_path, capfd, given, doubted
):
    claims.save(path := tmp_path / "claims.gmmn")
    assert main(["sample", str(path), "-n", "8", "--given", given]) == 0
    assert ("% was read as" in capfd.readouterr().err) == doubted


def test_the_command_names_nameless_columns_as_it_writes_them(tmp_path, capfd):
    gq.experiments.load_network("t4_d2").save(path := tmp_path / "t4.gmmn")
    assert main(["sample", str(path), "-n", "8", "--given", "V2=0.25"]) == 0
    out, err = capfd.readouterr()
    assert (pd.read_csv(io.StringIO(out))["V2"] == 0.25).all() and "given V2 = 0.25" in err


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["gain"], "quotes"),
        (["gain=1.2.3"], "must be like"),
        (["loss<1"], "no column"),
        (["gain<0", "gain>0"], "cannot all hold"),
    ],
)
def test_mistakes_in_the_command(claims, tmp_path, capfd, given, message):
    claims.save(path := tmp_path / "claims.gmmn")
    assert main(["sample", str(path), "-n", "8", *(f"--given={text}" for text in given)]) == 2
    assert message in capfd.readouterr().err
