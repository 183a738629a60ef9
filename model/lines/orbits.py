"""The orbits of Barack & Cutler's (2004) analytic kludge, and of Peters (1964), with G = c = 1.

The masses mu and M are redshifted, nu is the radial frequency, a the spin and lambda the orbit's
fixed tilt. With x = (2 pi M nu)^(2/3), u = x / (1 - e^2) and sigma = a cos(lambda) u^(3/2), the
kludge adds terms in u and sigma to Peters' decay. The pericentre gamma and the node alpha precess.

Line (n, s, m) has the phase n Phi + s gamma + m alpha, and the amplitude
(4 mu x / D) C_ns(e) d_ms(lambda), where d is Wigner's matrix.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit, jv

from ...common.types import Array, Mask
from ..eccentricity import MOST_ECCENTRIC
from .line_table import OFFSET

_ROUNDEST = 1e-12  # an eccentricity of 0 is taken as this, so that it has a logarithm
_SURVEY_STEP = 0.03  # the most that a step of `surveyed` changes any logarithm


class Orbits(NamedTuple):
    """Inspirals at their ends, with one entry for each.

    Attributes:
        small: mu (s).
        large: M (s).
        nu: The radial frequency (Hz).
        e: The eccentricity.
        spin: a, from 0 to 1.
        cos_tilt: cos(lambda).
        relativistic: 1 for the kludge's decay, and 0 for Peters'.
    """

    small: Array
    large: Array
    nu: Array
    e: Array
    spin: Array
    cos_tilt: Array
    relativistic: Array

    def precession(self, nu: Array, e: Array) -> tuple[Array, Array]:
        """The frequencies (Hz) of gamma and alpha, at `nu` and `e` of shape (..., orbits)."""
        u = self._x(nu) / (1 - e**2)
        node = self.spin * u**1.5
        gamma = 3 * u + 3 / 4 * u**2 * (26 - 15 * e**2) - 6 * self.cos_tilt * node
        return nu * gamma, 2 * nu * node

    def strength(self, nu: Array) -> Array:
        """4 mu x, which is the amplitude times the distance (s)."""
        return 4 * self.small * self._x(nu)

    def traced_back(self, spans: Array, places: Array) -> Array:
        """nu and e, as (2, places, orbits), where ln(1 + age / OFFSET) is `places` x `spans`."""

        def slopes(place: float, state: Array) -> Array:
            return self._backwards(spans, place, state.reshape(2, -1))[0].ravel()

        start = np.concatenate([np.log(self.nu), _odds(self.e)])
        with np.errstate(all="ignore"):  # a step that overflows is tried again, shorter
            found = solve_ivp(slopes, (0, 1), start, "DOP853", places, rtol=1e-10, atol=1e-10)
        log_nu, odds = found.y.reshape(2, -1, len(places)).swapaxes(1, 2)
        return np.array([np.exp(log_nu), np.sqrt(expit(odds))])

    def surveyed(self, spans: Array) -> tuple[Array, Mask]:
        """`spans` cut short where e passes 0.999, and the orbits whose frequency falls in them.

        Each orbit stops where it does either, so each takes its own steps of the midpoint rule.
        """
        state, place = np.array([np.log(self.nu), _odds(self.e)]), np.zeros(len(spans))
        stalled, last = np.zeros(len(spans), bool), _odds(np.array(MOST_ECCENTRIC))
        while (going := ~stalled & (place < 1) & (state[1] < last)).any():
            slopes, decay = self._backwards(spans, place, state)
            stalled |= going & (decay <= 0)
            step = going * _SURVEY_STEP / np.maximum(np.abs(slopes).max(axis=0), spans)
            state += step * self._backwards(spans, place + step / 2, state + step / 2 * slopes)[0]
            place += step
        return spans * place.clip(max=1), stalled

    def advanced(self, nu: float) -> tuple["Orbits", Array]:
        """The same orbits once they have shrunk to the frequency `nu`, and the time that takes."""
        rise = np.log(nu / self.nu)
        unit = 1 / self._rates(self.nu, _odds(self.e))[0]

        def slopes(place: float, state: Array) -> Array:
            of_nu, of_odds, _ = self._rates(self.nu * np.exp(place * rise), state[: len(rise)])
            return (rise / of_nu * np.array([of_odds, 1 / unit])).ravel()

        start = np.concatenate([_odds(self.e), np.zeros(len(rise))])
        found = solve_ivp(slopes, (0, 1), start, "DOP853", rtol=1e-11, atol=1e-11)
        odds, time = found.y[:, -1].reshape(2, -1)
        return self._replace(nu=np.full(len(rise), nu), e=np.sqrt(expit(odds))), time * unit

    def _backwards(self, spans: Array, place: Any, state: Array) -> tuple[Array, Array]:
        """The slopes of the `state`, ln(nu) and `_odds`, by place; and the third of `_rates`."""
        *rates, decay = self._rates(np.exp(state[0]), state[1])
        return -OFFSET * spans * np.exp(place * spans) * np.array(rates), decay

    def _x(self, nu: Array) -> Array:
        return (math.tau * self.large * nu) ** (2 / 3)

    def _rates(self, nu: Array, odds: Array) -> tuple[Array, Array, Array]:
        """d ln(nu) / dt, d `_odds` / dt, and the first over its value in Peters' decay."""
        e2, round_, x = expit(odds), expit(-odds), self._x(nu)
        u = self.relativistic * x / round_
        sigma = self.spin * self.cos_tilt * u**1.5
        pace = self.small * x**4 / (self.large**2 * round_**3.5)
        peters = 1 + 73 / 24 * e2 + 37 / 96 * e2**2
        shrinking = peters + u * (20368 - e2 * (61464 + e2 * (163170 + 13147 * e2))) / 5376
        shrinking -= sigma * (1168 + e2 * (9688 + e2 * (6286 + 195 * e2))) / 192
        rounding = (304 + 121 * e2) / 15 + u * (70648 - e2 * (231960 + 56101 * e2)) / 840
        rounding -= sigma * (8184 + e2 * (10064 + 789 * e2)) / 30
        return 96 / 5 * pace * shrinking, -2 * pace * rounding, shrinking / peters


def line_amplitude(n: Any, s: Any, e: Any) -> Any:
    """C_ns(e), for s of 2, 0 or -2. Its squares sum over s to that of `harmonic_amplitude`."""
    j = [jv(n + k, n * e) for k in range(-2, 3)]
    even = j[0] - 2 * e * j[1] + 2 / n * j[2] + 2 * e * j[3] - j[4]
    odd = np.sqrt(1 - e**2) * (j[0] - 2 * j[2] + j[4])
    return np.where(s == 0, j[2] / math.sqrt(6), n / 4 * (even + np.sign(s) * odd))


def _odds(e: Array) -> Array:
    """ln(e^2 / (1 - e^2)), which follows both round orbits and nearly radial ones."""
    e = np.clip(e, _ROUNDEST, 1 - _ROUNDEST)
    return np.log(e**2 / (1 - e**2))
