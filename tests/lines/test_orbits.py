"""The waveforms against other codes. The simulator and the theory share them, so this is apart."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import BSpline

from chirpfield.model.eccentricity import harmonic_amplitude
from chirpfield.model.lines.line_table import OFFSET, wigner
from chirpfield.model.lines.orbit_lines import lines_of
from chirpfield.model.lines.orbits import Orbits, line_amplitude

SOURCES = json.loads(Path(__file__).with_name("other_codes.json").read_text())["sources"]
each_source = pytest.mark.parametrize("found", SOURCES, ids=lambda found: str(found["row"]))


def orbit(found, relativistic=1.0):
    values = [found["source"][key] for key in Orbits._fields[:-1]]
    return Orbits(*np.array([*values, relativistic])[:, None])


def polarisations(found, nu, e, cos_view, n, s, m):
    source = found["source"]
    size = orbit(found).strength(nu) / source["distance"] * line_amplitude(n, s, e)
    right, left = (
        size * wigner(m, s, source["cos_tilt"]) * wigner(m, p, cos_view) for p in (2, -2)
    )
    return right + left, right - left


@each_source
@pytest.mark.parametrize(("name", "tolerance"), [("kludge", 1e-6), ("peters", 1e-5)])
def test_the_orbit_decays_as_in_other_codes(found, name, tolerance):
    x = np.log1p(-np.array(found[name]["time"]) / OFFSET)
    expected = np.array([found[name]["nu"], found[name]["e"]])
    ours, wrong = (
        orbit(found, flag).traced_back(x[-1:], x / x[-1])[..., 0]
        for flag in (name == "kludge", name != "kludge")
    )
    np.testing.assert_allclose(ours, expected, rtol=tolerance, atol=0)
    assert not np.allclose(wrong, expected, rtol=1e-3, atol=0)


@each_source
def test_the_tabulated_frequencies_integrate_to_the_kludges_phases(found):
    x = np.log1p(-np.array(found["kludge"]["time"]) / OFFSET)
    table = lines_of(orbit(found), x[-1:], precessing=True, polarised=True)
    for curve, name in zip(table.fundamentals[0], ("phi", "gamma", "alpha"), strict=True):
        spline = BSpline(np.arange(-3, len(curve) + 1) * x[-1] / (len(curve) - 3), curve, 3)
        turns = [quad(lambda x, f=spline: f(x) * OFFSET * math.exp(x), 0, end)[0] for end in x]
        np.testing.assert_allclose(-math.tau * np.array(turns), found["kludge"][name], rtol=1e-6)


@each_source
def test_the_lines_and_their_sum_are_the_kludges(found):
    lines, strain = found["lines"], found["strain"]
    nu, e, nsm = np.array([lines["nu"]]), lines["e"], np.transpose(lines["nsm"])
    ours = polarisations(found, nu, e, lines["cos_view"], *nsm)
    expected = np.array([lines["plus"], lines["cross"]])
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-6 * abs(expected).max())
    fundamentals = np.ravel([nu, *orbit(found).precession(nu, e)])
    np.testing.assert_allclose(fundamentals @ nsm, lines["frequency"], rtol=1e-6)

    n, s, m = (each.reshape(-1, 1) for each in np.mgrid[1:41, -2:3:2, -2:3])
    nu, e, phi, gamma, alpha = (np.array(strain[k]) for k in ("nu", "e", "phi", "gamma", "alpha"))
    plus, cross = polarisations(found, nu, e, strain["cos_view"], n, s, m)
    phase, expected = n * phi + s * gamma + m * alpha, np.array([strain["plus"], strain["cross"]])
    ours = [(plus * np.cos(phase)).sum(axis=0), (cross * np.sin(phase)).sum(axis=0)]
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-6 * np.sqrt(np.mean(expected**2)))


@each_source
def test_the_harmonics_are_those_of_peters_and_mathews(found):
    peters = found["peters"]
    n, (nu, e) = np.array(peters["n"]), np.array([peters["nu"], peters["e"]])[..., None]
    squares = sum(line_amplitude(n, s, e) ** 2 for s in (2, 0, -2))
    size = orbit(found).strength(nu) / found["source"]["distance"]
    np.testing.assert_allclose(
        size * np.sqrt(0.8 * squares), peters["h_0_n"], rtol=1e-5, atol=1e-60
    )
    np.testing.assert_allclose(squares, harmonic_amplitude(n, e) ** 2, rtol=1e-9, atol=1e-100)


@each_source
def test_far_out_the_precessions_are_a_geodesics(found):
    far = {key: np.atleast_1d(value)[-1:] for key, value in found["geodesic"].items()}
    gamma, alpha = math.tau * np.array(orbit(found).precession(far["nu"], far["e"]))
    assert gamma == pytest.approx(far["gamma_rate"], rel=1e-3, abs=0)
    assert alpha == pytest.approx(far["alpha_rate"], rel=3e-2, abs=0)


def test_an_orbit_whose_frequency_would_fall_is_found_and_a_radial_one_is_cut_short():
    sound = orbit(SOURCES[0])
    both = Orbits(*np.repeat(sound, 2, axis=1))._replace(
        nu=np.array([3e-4, 0.02]), e=np.array([0.7, 0.5]), cos_tilt=np.array([0, 1.0])
    )
    spans, stalled = both.surveyed(np.full(2, 19.0))
    assert stalled.tolist() == [False, True] and spans[0] < 19
    first = Orbits(*np.array(both)[:, :1])
    assert first.traced_back(spans[:1], np.ones(1))[1, 0, 0] == pytest.approx(0.999, abs=1e-4)
