"""The rods' mean from the equations of docs/method/galaxy-model.md, with none of the model's code.

The names are that page's symbols. Everything is in Mpc/h, and a spectrum is a function of k⊥, k∥.
"""

from importlib.resources import files
from itertools import combinations_with_replacement
from math import factorial

import numpy as np
import pytest
from scipy import integrate, ndimage, optimize, special, stats
from scipy.interpolate import CubicSpline

import cobaya_indicator as ci
from cobaya_indicator.forecast import planned_rods
from cobaya_indicator.model.cosmology import reference_power

BOX, GROWTH_RATE = 250, 0.76
FILE = np.load(files("cobaya_indicator") / "data" / "rods_0.4.0.npz")
TURNS = (np.arange(8) + 0.5) * np.pi / 32
NU, N = np.linspace(-5.5, 5.5, 441), np.arange(60)
GAUSSIAN = stats.norm.pdf(NU) / stats.norm.pdf(NU).sum()


def sinc(x):
    return np.sinc(x / np.pi)


def over_turns(function, across):
    """The mean over rotations about the line of sight, of a product over x and y."""
    return np.mean([function(across * np.cos(t)) * function(across * np.sin(t)) for t in TURNS], 0)


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


class Page:
    def __init__(self, rod, mean_count, table, nuisance):
        self.w, self.L, self.V, self.mean = rod.width, rod.length, rod.volume, mean_count
        self.b, self.sigma_v2, self.shot, self.c, self.s, self.t = nuisance
        self.epsilon, self.factor = (self.shot - 1) / mean_count, 1.0
        self.log_power = CubicSpline(np.log(table.k), np.log(table.power))
        self.factor = np.exp(2 * FILE["sigma8_trend"] @ self.variables().clip(-4, 4))

        self.rings = self.w * np.r_[0:2:0.25, 2:7.1:0.5]
        self.layers = self.L * np.r_[0:1.5:0.125, 1.5:2.8:0.25]
        self.variance = self.xi(np.zeros(1), np.zeros(1))[0, 0]
        self.rate = self.rate_of(optimize.brentq(self.excess_variance, 0.1, 5))
        self.given = stats.poisson.pmf(N[:, None], self.rate)
        self.fields = [1.0 * (N == 0), 1.0 * (N == 1), 1.0 * (N >= 2), N / mean_count - 1]
        self.d, trial = self.hermite(self.fields[3]), np.linspace(-0.2, 1, 2001)
        series = sum(self.d[n] ** 2 * trial**n for n in range(1, 9))
        self.gamma = np.interp(self.xi(middles(self.rings), middles(self.layers)), series, trial)

    def P(self, k):
        return self.factor * np.exp(self.log_power(np.log(k)))

    def sigma8(self):
        k = np.geomspace(1e-3, 2, 2000)
        window = 3 * special.spherical_jn(1, 8 * k) / (8 * k)
        return np.sqrt(integrate.trapezoid(k**2 * self.P(k) * window**2, k) / (2 * np.pi**2))

    def variables(self):
        sigma8 = self.sigma8()
        properties = [
            *np.log([self.w, self.L, self.mean, self.b]),
            GROWTH_RATE * sigma8 / (self.b + GROWTH_RATE * sigma8),
            *np.arcsinh([self.sigma_v2 / 10, 2 * (self.shot - 1) / self.mean**0.5, self.c]),
            *(self.s, self.t, np.log(sigma8)),
        ]
        return np.append(1, (properties - FILE["centres"]) * FILE["scales"])

    def kaiser(self, across, along):
        return self.b + GROWTH_RATE * self.sigma8() * along**2 / (across**2 + along**2)

    def S(self, across, along):
        k, f = np.hypot(across, along), GROWTH_RATE
        grid = np.geomspace(0.005, 2, 600)
        omega = np.log(self.P(grid))
        for _ in range(2):
            width = 0.25 / np.log(grid[1] / grid[0])
            omega = omega - ndimage.gaussian_filter1d(omega, width, mode="nearest")
        omega = np.interp(k, grid, omega) * (k > 0.02) * (k < 0.5)
        q = np.linspace(1e-3, 0.2, 2000)
        flows = integrate.trapezoid(self.P(q) * (1 - sinc(105 * q)), q) / (6 * np.pi**2)
        damped = self.P(k) * (1 + omega * np.expm1(-(k**2 + f * (2 + f) * along**2) * flows))
        fingers = (1 + along**2 * abs(self.sigma_v2) / 2) ** -2
        fingers = fingers if self.sigma_v2 >= 0 else 2 - fingers
        bias = np.exp(self.c * k**2 / (k**2 + 0.2**2))
        return self.kaiser(across, along) ** 2 * damped / self.sigma8() ** 2 * bias * fingers

    def W(self, m, across, along):
        section = over_turns(lambda k: sinc(k * self.w / 2) ** m, across)
        return section * sinc(along * self.L / 2) ** m

    def overlap_along(self, r):
        apart = np.linspace(-3, 3, 6001) * self.L
        chance = stats.laplace.pdf(apart, scale=0.2 * self.L / 2**0.5)
        return (1 - np.abs(r[:, None] - apart) / self.L).clip(min=0) @ chance / chance.sum()

    def xi(self, r_across, r_along):
        k = middles(edges := np.append(0, np.geomspace(1e-3, 2.5, 900)))
        across, along = k[:, None], k
        spectrum = self.S(across, along) * self.W(2, across, along)
        spectrum *= np.exp(-((np.hypot(across, along) / 1.5) ** 4))
        rings = special.j0(np.outer(r_across, k)) * k * np.diff(edges)
        layers = np.cos(np.outer(r_along, k)) * np.diff(edges)
        section = over_turns(lambda r: (1 - r / self.w).clip(min=0), r_across)
        pairs = np.outer(section, self.overlap_along(r_along)) / self.overlap_along(np.zeros(1))
        return rings @ spectrum @ layers.T / (2 * np.pi**2) + self.epsilon * pairs

    def rate_of(self, first):
        held = NU.clip(-3, 3)
        slope = first * np.exp(self.s * held + self.t * (held**2 - 1))
        rate = np.exp(integrate.cumulative_trapezoid(slope, NU, initial=0))
        return self.mean * rate / (GAUSSIAN @ rate)

    def excess_variance(self, first):
        return GAUSSIAN @ (self.rate_of(first) / self.mean - 1) ** 2 - self.variance

    def hermite(self, field):
        polynomials = [special.eval_hermitenorm(n, NU) / factorial(n) ** 0.5 for n in range(9)]
        return polynomials @ (GAUSSIAN * (field @ self.given))

    def T(self, n, across, along):
        r, z = self.rings[:, None], self.layers[:, None]
        discs = np.pi * r**2 * (special.j0(r * across) + special.jv(2, r * across))
        slabs = 2 * z * sinc(z * along)
        return np.sum(np.diff(discs, axis=0) * (self.gamma**n @ np.diff(slabs, axis=0)), axis=0)

    def shared(self, j, across, along):
        u, p = middles(np.linspace(0, 1, 101)), np.arange(1, 16) / 16
        X = over_turns(lambda k: np.cos(np.outer(k * self.w, u)) @ (2 * (1 - u) ** j) / 100, across)
        return self.V / 16 * (1 + 2 * X * (np.cos(np.outer(along * self.L, p)) @ (1 - p) ** j))

    def series(self, F, G, *k):
        m, (a, b) = (F < 3) + (G < 3), (self.hermite(self.fields[x]) for x in (F, G))
        bias = a[1] / self.d[1], b[1] / self.d[1]
        rest = a - bias[0] * self.d, b - bias[1] * self.d
        noise = {
            j: GAUSSIAN
            @ np.prod(
                [np.diff(self.fields[x], j) @ self.given[:-j] for x in (F, G)] + [self.rate**j], 0
            )
            / factorial(j)
            for j in range(1, 7)
        }
        H = self.V / self.overlap_along(np.zeros(1)) / (1 + (0.2 * self.L * k[1]) ** 2 / 2)
        total, W2 = bias[0] * bias[1] * (self.S(*k) + self.epsilon * H), self.W(2, *k)
        for n in range(2, 9):
            crossed = bias[0] * rest[1][n] + rest[0][n] * bias[1]
            total += crossed * self.d[n] * self.T(n, *k) / (0.3 + 0.7 * W2)
        total = self.W(m, *k) * (total + noise[1] * self.V)
        if m == 2:
            total += sum(rest[0][n] * rest[1][n] * self.T(n, *k) for n in range(2, 9))
            total += sum(noise[j] * self.shared(j, *k) for j in noise) - noise[1] * self.V * W2
        return total

    def amplitudes(self):
        x, both = self.variables(), combinations_with_replacement(range(12), 2)
        found = np.array([x[i] * x[j] for i, j in both if (i, j) != (5, 5)]) @ FILE["remainder"]
        A = np.zeros((3, 3, 14))
        for number, (a, b) in enumerate(combinations_with_replacement(range(3), 2)):
            A[a, b] = A[b, a] = found[2:].reshape(6, 14)[number]
        return found[:2], A

    def M(self, F):
        chance, basis = self.given @ GAUSSIAN, [np.ones(len(N))]
        for function in (1.0 * N, 1.0 * (N >= 1), 1.0 * (N >= 2)):
            function = function - sum(chance @ (function * e) * e for e in basis)
            basis.append(function / np.sqrt(chance @ function**2))
        return basis[1:] @ (chance * self.fields[F])

    def correction(self, F, G, across, along):
        k2, x, y = across**2 + along**2, (across * self.w) ** 2, (along * self.L) ** 2
        u, p, q = k2 / (k2 + 0.1), x / (x + 8), y / (y + 40)
        S = self.S(across, along) / (self.variance + 1 / self.mean)
        beta = self.b / self.kaiser(across, along)
        T = self.T(2, across, along) / (0.3 + 0.7 * self.W(2, across, along))
        shapes = [S * factor for factor in (beta, 1 - beta, u, u**2, q, q**2)]
        shapes += [self.V / 2 * factor for factor in (q**0, p, q, q**2, q**3, q * p)] + [T, T * q]
        U = np.array([self.W(1, across, along), *[np.exp(-x / 24 - y / 60)] * 2])
        legs = (self.M(field)[:, None] * (U if field < 3 else U**0) for field in (F, G))
        return np.einsum("ak,bk,abk->k", *legs, self.amplitudes()[1] @ shapes)

    def fractions(self):
        B = self.amplitudes()[0]
        return np.array([self.hermite(self.fields[i])[0] + B @ self.M(i)[1:] for i in range(3)])

    def multipoles(self, k_edges):
        """With the axes (multipole, field, field, k bin)."""
        n = np.indices((23,) * 3).reshape(3, -1) - 11
        modes = 2 * np.pi / BOX * np.array([np.hypot(n[0], n[1]), np.abs(n[2])])
        modes, copies = np.unique(modes[:, n.any(axis=0)], axis=1, return_counts=True)
        k, found = np.hypot(*modes), np.zeros((2, 4, 4, len(k_edges) - 1))
        weights = copies * (np.digitize(k, k_edges) - 1 == np.arange(len(k_edges) - 1)[:, None])
        for F, G in combinations_with_replacement(range(4), 2):
            power = self.series(F, G, *modes) + self.correction(F, G, *modes)
            for i, ell in enumerate((0, 2)):
                weighted = (2 * ell + 1) * special.eval_legendre(ell, modes[1] / k) * power
                found[i, F, G] = found[i, G, F] = weights @ weighted / weights.sum(axis=1)
        return found


@pytest.mark.parametrize(
    ("density", "nuisance"),
    [(2.5e-4, (1.15, 4, 1.2, 0.2, -0.48, 0.025)), (1e-3, (0.8, -3, 1.05, -0.2, -0.35, 0.05))],
)
def test_the_page_gives_the_packages_mean(density, nuisance):
    setup, table = planned_rods(BOX, 0.5, density), reference_power(0.5)
    found = ci.predict(setup, table.k, table.power, bias=nuisance, growth_rate=GROWTH_RATE)
    page = Page(setup.rod, setup.mean_count, table, nuisance)
    np.testing.assert_allclose(found.fractions, page.fractions(), atol=1e-4)

    expected, fractions = page.multipoles(setup.k_edges), np.append(found.fractions, 1)
    own = found.multipoles[:2] * np.outer(fractions, fractions)[..., None]
    roots = np.einsum("iik->ik", expected[0]) ** 0.5
    assert np.abs((own - expected) / (roots[:, None] * roots)).max() < 0.01
