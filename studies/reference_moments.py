"""The reference figures in tests/analytic/test_moments.py, by brute-force quadrature.

    python studies/reference_moments.py

This imports nothing of chirpfield. It takes one source's Morlet transform in closed form, and
averages its products over initial frequency and ln(chirp mass) with plain Gauss-Legendre rules. It
prints each figure beside the one in the test, and exits with status 1 if they differ by more than
the figures' stated accuracy, or if fewer nodes move them by that much.
"""

import ast
import math
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import roots_legendre

TEST = Path(__file__).parent.parent / "tests" / "analytic" / "test_moments.py"
ACCURACY = 1e-6

C, GM_SUN, YEAR, MPC = 299792458.0, 1.3271244e20, 31557600.0, 3.085677581491367e22

# Table I of Ji & Dai (2025). Pixel (l, m) is at f = F_MIN + l DF and tau = m DTAU.
T = 0.2 * YEAR
F_MIN = NU_MIN = 1e-4
DF, DTAU = 4 / (2 * math.pi * T), 4 * T

NU_MAX = 3e-3 + 6 / (2 * math.pi * T)
"""Binaries that start above this are not synthesized: see docs/method.md."""

WIDTHS = 8  # of a source's ridge, and of the mass distribution, beyond which they are left out


@dataclass(frozen=True)
class Binaries:
    """A population, with masses in solar masses and distances in metres."""

    count: float
    mass_mean: float
    mass_std: float
    d_min: float
    d_max: float

    def distance_moment(self, power):
        """The mean of D^-power over Eq. 11."""
        if self.d_min == self.d_max:
            return self.d_min**-power
        log_d, weights = rule(math.log(self.d_min), math.log(self.d_max), 64)
        return weights @ (3 * np.exp((3 - power) * log_d)) / (self.d_max**3 - self.d_min**3)


WHITE_DWARFS = Binaries(3e7, 0.59, 0.12, 8e-3 * MPC, 8e-3 * MPC)
MODELS = {
    "Model I": (Binaries(3e7, 250, 50, MPC, 1e3 * MPC), WHITE_DWARFS),
    "Model III": (Binaries(3e7, 250, 80, MPC, 1e3 * MPC), WHITE_DWARFS),
}


@cache
def _legendre(nodes):
    return roots_legendre(nodes)


def rule(low, high, nodes):
    x, weights = _legendre(nodes)
    return low + (high - low) * (x + 1) / 2, (high - low) / 2 * weights


def chirp_rate(nu, mass):
    """Eq. 6."""
    return 96 / 5 * math.pi ** (8 / 3) * (GM_SUN * mass / C**3) ** (5 / 3) * nu ** (11 / 3)


def transform(nu, mass, pixel):
    """Eq. 2 for the positive-frequency half of Eq. 4, at unit distance and zero initial phase.

    With t = tau + s it is a Gaussian integral: int exp(-a s^2 + i b s) ds.
    """
    f, tau = F_MIN + pixel[0] * DF, pixel[1] * DTAU
    amplitude = 4 * (GM_SUN * mass / C**2) ** (5 / 3) * (math.pi * nu / C) ** (2 / 3)  # Eq. 5
    rate = chirp_rate(nu, mass)
    a, b = 1 / (2 * T**2) - 1j * math.pi * rate, 2 * math.pi * (nu + rate * tau - f)
    phase = 2 * math.pi * ((nu - f) * tau + rate * tau**2 / 2)
    return amplitude / 2 * np.exp(1j * phase - b**2 / (4 * a)) / np.sqrt(2 * a * T**2)


def average(sources, pixel, power, function, nodes):
    """Eq. 12 for `function(nu, mass)`, which goes as D^-power and holds the ridge at `pixel`."""
    f, tau = F_MIN + pixel[0] * DF, pixel[1] * DTAU
    sigma = math.sqrt(math.log1p((sources.mass_std / sources.mass_mean) ** 2))
    z, z_weights = rule(-WIDTHS, WIDTHS + 5 / 3 * power * sigma, 30 * nodes)
    mass = sources.mass_mean * np.exp(sigma * z - sigma**2 / 2)[:, None]
    z_weights = z_weights * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)  # Eq. 10

    def edge(side):
        """By bisection, the initial frequency at which the ridge lies WIDTHS from the pixel."""
        low, high = np.full_like(mass, NU_MIN), np.full_like(mass, NU_MAX if side < 0 else 1.4 * f)
        for _ in range(60):
            middle = (low + high) / 2
            rate = chirp_rate(middle, mass)
            width = np.hypot(1 / (2 * math.pi * T), rate * T) / math.sqrt(2)
            above = middle + rate * tau > f + side * WIDTHS * width
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return low

    nu, weights = rule(edge(-1), edge(1), nodes)
    weights = weights * 8 / 3 / NU_MIN * (nu / NU_MIN) ** (-11 / 3)  # Eq. 9
    return sources.distance_moment(power) * z_weights @ (weights * function(nu, mass)).sum(axis=1)


def noise_psd(f):
    """LISA's one-sided sensitivity, from Eq. 1 of Robson, Cornish & Liu (2019)."""
    arm, transfer = 2.5e9, 19.09e-3
    optical = 1.5e-11**2 * (1 + (2e-3 / f) ** 4)
    acceleration = 3e-15**2 * (1 + (0.4e-3 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    displacement = optical + 4 * acceleration / (2 * np.pi * f) ** 4
    return 10 / (3 * arm**2) * displacement * (1 + 0.6 * (f / transfer) ** 2)


def noise_product(a, b):
    """<N^(ab)>: Eq. 3 for each pixel, integrated against the two-sided PSD."""
    (f1, tau1), (f2, tau2) = ((F_MIN + l * DF, m * DTAU) for l, m in (a, b))
    f, weights = rule(*((f1 + f2) / 2 + np.array([-WIDTHS, WIDTHS]) / (2 * math.pi * T)), 400)
    windows = np.exp(-2 * (math.pi * T) ** 2 * ((f - f1) ** 2 + (f - f2) ** 2))
    phase = 2 * math.pi * ((f - f2) * tau2 - (f - f1) * tau1)
    return weights @ (noise_psd(f) / 2 * windows * np.exp(1j * phase))


@cache
def two_strain(sources, a, b, nodes):
    """<H^(ab)> for one source.

    The figures' pixels at different times are 24 T, or 60 rows, apart or more. There the overlap of
    the windows (Eq. 18) is under 1e-60.
    """
    if a[1] != b[1]:
        return 0.0

    def product(nu, mass):
        return transform(nu, mass, a).conj() * transform(nu, mass, b)

    return average(sources, a, 2, product, nodes)


def mean(model, pixel, nodes):
    """Eq. 14."""
    confusion = sum(each.count * two_strain(each, pixel, pixel, nodes) for each in model)
    return (confusion + noise_product(pixel, pixel)).real


def covariance(model, a, b, nodes):
    """Eq. 16. Its terms in the squared total and in the noise add up to one square."""

    def four_strain(nu, mass):
        return abs(transform(nu, mass, a) * transform(nu, mass, b)) ** 2

    total, own = noise_product(a, b), 0.0
    for each in model:
        cross, first, second = (two_strain(each, *p, nodes) for p in ((a, b), (a, a), (b, b)))
        total += each.count * cross
        tracks = average(each, a, 4, four_strain, nodes)
        own += each.count * (tracks - abs(cross) ** 2 - first.real * second.real)
    return abs(total) ** 2 + own


def figures(name):
    """The list `name` in the test."""
    nodes = (node for node in ast.parse(TEST.read_text()).body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(node.value) for node in nodes if node.targets[0].id == name)


def main():
    worst = 0.0
    for column, (title, model) in enumerate(MODELS.items()):
        print(f"{title}: pixels, quadrature, the test's figure, difference, change with the nodes")
        for name, compute in (("MEANS", mean), ("COVARIANCES", covariance)):
            for row in figures(name):
                pixels, stored = row[:-2], row[column - 2]
                coarse, fine = (compute(model, *pixels, nodes) for nodes in (40, 60))
                errors = fine / stored - 1, fine / coarse - 1
                worst = max(worst, *map(abs, errors))
                print(
                    f"  {pixels!s:26} {fine:15.7e} {stored:15.7e} {errors[0]:9.1e} {errors[1]:9.1e}"
                )
    print(f"The largest is {worst:.1e}, and {ACCURACY:g} is allowed.")
    return int(not worst <= ACCURACY)


if __name__ == "__main__":
    sys.exit(main())
