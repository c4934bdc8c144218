"""Values against mpmath, pyvinecopulib, statsmodels and SciPy."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gmmn_qmc.copulas import (
    Clayton,
    Frank,
    Gumbel,
    Joe,
    NestedClayton,
    NestedGumbel,
    Normal,
    Rotated,
    StudentT,
    Survival,
)

GENERATORS = {  # psi and its inverse, as the textbooks print them
    Clayton: (lambda t, a: (1 + t) ** (-1 / a), lambda u, a: u**-a - 1),
    Gumbel: (lambda t, a: mp.exp(-(t ** (1 / a))), lambda u, a: (-mp.log(u)) ** a),
    Frank: (
        lambda t, a: -mp.log(1 - (1 - mp.exp(-a)) * mp.exp(-t)) / a,
        lambda u, a: -mp.log((1 - mp.exp(-a * u)) / (1 - mp.exp(-a))),
    ),
    Joe: (lambda t, a: 1 - (1 - mp.exp(-t)) ** (1 / a), lambda u, a: -mp.log(1 - (1 - u) ** a)),
}
THETAS = {
    Clayton: [1e-9, 2, 200],
    Gumbel: [1 + 1e-9, 2, 63.3, 100],
    Frank: [1e-9, 5, 400],
    Joe: [1 + 1e-9, 2, 200],
}


def derivative(function, t, k):
    """The k-th derivative by a forward difference with a step 15 digits below t."""
    step = t * mp.mpf(10) ** -15
    terms = ((-1) ** (k - i) * mp.binomial(k, i) * function(t + i * step) for i in range(k + 1))
    return mp.fsum(terms) / step**k


@pytest.mark.parametrize(
    "u",
    [
        [0.002115, 0.002105],
        [1e-12, 0.6],
        [0.95, 0.951, 0.949],
        np.tile([0.4, 0.41, 0.42, 0.43, 0.45], 10),
    ],
    ids=["corner", "edge", "d=3", "d=50"],
)
@pytest.mark.parametrize(("family", "theta"), [(f, t) for f in THETAS for t in THETAS[f]])
def test_archimedean_values_match_mpmath(family, theta, u):
    copula, (generator, inverse) = family(theta, len(u)), GENERATORS[family]
    with mp.workdps(300 + 15 * len(u)):
        a = mp.mpf(theta)
        t = [inverse(mp.mpf(x), a) for x in u]

        psi = cache(lambda s: generator(s, a))

        def slope(total, k):
            return derivative(psi, total, k)

        cdf = generator(sum(t), a)
        density = slope(sum(t), len(u)) / mp.fprod(slope(x, 1) for x in t)
        last = slope(sum(t), len(u) - 1) / slope(sum(t[:-1]), len(u) - 1)
        assert_allclose(copula.cdf(u), float(cdf), rtol=1e-11)
        assert_allclose(copula.logpdf(u), float(mp.log(density)), rtol=1e-11, atol=1e-10)
        assert_allclose(copula.rosenblatt(u)[-1], float(last), rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize(
    ("family", "thetas"),
    [
        (NestedClayton, [0.5, 2, 6]),
        (NestedClayton, [1e-9, 1e-3, 200]),
        (NestedGumbel, [1.3, 2, 4]),
        (NestedGumbel, [1, 63.3, 100]),
    ],
)
def test_nested_values_match_mpmath(family, thetas):
    copula = family(thetas[0], [family(thetas[1], [family(thetas[2], [0, 3]), 2]), 1, 4])
    generator, inverse = GENERATORS[Clayton if family is NestedClayton else Gumbel]

    def node(level, *u):
        return generator(sum(inverse(x, mp.mpf(thetas[level])) for x in u), mp.mpf(thetas[level]))

    def cdf(*u):
        return node(0, node(1, node(2, u[0], u[3]), u[2]), u[1], u[4])

    u = (0.021, 0.7, 0.023, 0.0211, 0.3)
    with mp.workdps(30):
        assert_allclose(copula.cdf(u), float(cdf(*map(mp.mpf, u))), rtol=1e-12)
        assert_allclose(copula.pdf(u), float(mp.diff(cdf, u, (1,) * 5)), rtol=1e-10)


@pytest.mark.parametrize(
    ("family", "theta"),
    [(Frank, t) for t in [1e-4, 0.29, 0.31, 30]] + [(Joe, t) for t in [1.2, 2, 2.001, 9]],
)
def test_tau_matches_the_generator_integral(family, theta):
    def ratio(u):
        def inverse(x):
            return GENERATORS[family][1](x, mp.mpf(theta))

        return inverse(u) / mp.diff(inverse, u)

    with mp.workdps(90):
        nodes, weights = special.roots_legendre(60)
        x = (nodes + 1) / 2  # u = x^4 smooths the logarithm at 0
        tau = 1 + 8 * mp.fsum(
            w * y**3 * ratio(mp.mpf(y) ** 4) for y, w in zip(x, weights, strict=True)
        )
    assert_allclose(family(theta).tau, float(tau), atol=1e-10, rtol=0)


PAIRS = [
    ("gaussian", Normal(-0.8), [-0.8]),
    ("student", StudentT(0.6, 4), [0.6, 4]),
    ("clayton", Clayton(3), [3]),
    ("gumbel", Gumbel(2.5), [2.5]),
    ("frank", Frank(7), [7]),
    ("frank", Frank(-7), [-7]),
    ("joe", Joe(3), [3]),
]
ROTATIONS = {0: [], 90: [0], 180: [0, 1], 270: [1]}


@pytest.mark.parametrize(
    ("name", "copula", "parameters", "angle"),
    [(*p, a) for p in PAIRS for a in (ROTATIONS if p[0] in ("clayton", "gumbel", "joe") else [0])],
)
def test_pairs_match_pyvinecopulib(name, copula, parameters, angle):
    pv = pytest.importorskip("pyvinecopulib")
    column = np.array(parameters, dtype=float)[:, None]
    peer = pv.Bicop(family=getattr(pv.BicopFamily, name), rotation=angle, parameters=column)
    copula, u = Rotated(copula, ROTATIONS[angle]), np.random.default_rng(0).random((200, 2))
    assert_allclose(copula.cdf(u), peer.cdf(u), atol=1e-12, rtol=0)
    assert_allclose(copula.pdf(u), peer.pdf(u), rtol=1e-9)
    assert_allclose(copula.rosenblatt(u)[:, 1], peer.hfunc1(u), atol=1e-9)
    assert_allclose(copula.inverse_rosenblatt(u)[:, 1], peer.hinv1(u), atol=1e-7)
    assert_allclose(copula.tau, peer.tau, atol=1e-7)


@pytest.mark.parametrize("dim", [3, 50])
def test_elliptical_densities_match_statsmodels(dim):
    peers = pytest.importorskip("statsmodels.distributions.copula.api")
    corr = np.corrcoef(np.random.default_rng(0).normal(size=(dim, 2 * dim)))
    for copula, peer in [
        (Normal(corr), peers.GaussianCopula(corr, k_dim=dim)),
        (StudentT(corr, 3.3), peers.StudentTCopula(corr, 3.3, k_dim=dim)),
    ]:
        u = copula.sample(32, rng=0)
        assert_allclose(copula.logpdf(u), peer.logpdf(u), atol=1e-7)


@pytest.mark.parametrize("dim", [3, 4])
def test_archimedean_copulas_match_statsmodels(dim):
    peers = pytest.importorskip("statsmodels.distributions.copula.api")
    u = np.random.default_rng(0).random((50, dim))
    for family in [Clayton, Gumbel, Frank]:
        peer = getattr(peers, f"{family.__name__}Copula")(2.5, k_dim=dim)
        assert_allclose(family(2.5, dim).cdf(u), peer.cdf(u), rtol=1e-10)
        assert_allclose(family(2.5, dim).pdf(u), peer.pdf(u), rtol=1e-8)


def one_factor_cdf(u, loadings, df):
    """The CDF for the correlations loadings[i] * loadings[j], on a fine fixed grid."""
    z, log_scale = np.arange(-12, 12, 0.04), np.arange(-16, 2.5, 0.1)
    x, scales, weights = stats.norm.ppf(u), np.ones(1), np.ones(1)
    if df:
        x, scales = stats.t.ppf(u, df), np.exp(log_scale)
        x -= (stats.t.cdf(x, df) - u) / stats.t.pdf(x, df)  # an older SciPy stops at ten digits
        weights = 0.1 * scales * stats.chi(df, scale=df**-0.5).pdf(scales)
    limits = (x * scales[:, None, None] - loadings * z[:, None]) / np.sqrt(1 - loadings**2)
    return weights @ special.ndtr(limits).prod(axis=2) @ stats.norm.pdf(z) * 0.04


@pytest.mark.parametrize("df", [None, 2.5, 4])
@pytest.mark.parametrize(
    ("loadings", "atol", "rtol"),
    [
        (np.full(2, 0.9), 1e-12, 1e-8),
        (np.array([0.9, -0.6]), 1e-12, 1e-6),
        (np.full(3, 0.3), 1e-8, 1e-6),
        (np.full(10, 0.84), 1e-8, 1e-6),
        (np.array([0.9, 0.7, -0.4]), 2e-5, 0.01),
        (np.linspace(0.5, 0.95, 10), 2e-4, 0.05),
    ],
)
def test_elliptical_cdfs_have_the_stated_accuracy(loadings, atol, rtol, df):
    corr = np.where(np.eye(len(loadings)), 1, np.outer(loadings, loadings))
    copula = StudentT(corr, df) if df else Normal(corr)
    noise = np.random.default_rng(0).normal(size=(5, len(corr)))
    u = special.ndtr(np.array([-4, -1, 0.5, 1.5, 3])[:, None] + 0.4 * noise)
    expected = np.array([one_factor_cdf(row, loadings, df) for row in u])
    assert_allclose(copula.cdf(u), expected, atol=atol, rtol=0)
    assert_allclose(copula.cdf(u), expected, rtol=rtol)


@pytest.mark.parametrize("theta", [1e-9, 0.3, 2, 200, 1e5])
@pytest.mark.parametrize(("dim", "u"), [(3, 1e-10), (3, 0.4), (50, 0.01), (50, 0.999)])
def test_survival_clayton_matches_the_alternating_sum(theta, dim, u):
    with mp.workdps(200):
        t = (1 - mp.mpf(u)) ** -theta - 1
        terms = [mp.binomial(dim, k) * (1 + k * t) ** (-1 / mp.mpf(theta)) for k in range(dim + 1)]
        expected = float(sum(terms[::2]) - sum(terms[1::2]))
    assert_allclose(Survival(Clayton(theta, dim)).cdf([u] * dim), expected, rtol=1e-9)
