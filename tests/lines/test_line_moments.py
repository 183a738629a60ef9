"""The theory of sources with many lines, against plain sums and against simulations."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import BSpline

import chirpfield as cf
from chirpfield.formats import CheckpointFile
from chirpfield.model.constants import PARSEC, YEAR, C
from chirpfield.model.lines.line_table import OFFSET, wigner
from chirpfield.model.lines.orbits import Orbits, line_amplitude

KINDS = ("kludge", "peters", "entering", "own")
GRID = {
    "window": "0.03 yr",
    "f_min": "1.6 mHz",
    "f_max": "2.6 mHz",
    "t_min": "0 yr",
    "t_max": "0.5 yr",
}
CUT = {"noise.curve": "lisa", "populations.emri.snr_max": 3}


def tracks(flow, member, ages):
    """Each line's frequency, chirp rate and A^2 at unit distance, at these times before the end."""
    table, template, speed = flow.table, flow.template[member], flow.speed[member]
    pieces, lines = table.fundamentals.shape[2] - 3, table.lines(template)
    knots = np.arange(-3, pieces + 4) * table.spans[template] / pieces
    f = BSpline(knots, (table.multiples[lines] @ table.fundamentals[template]).T, 3)
    a = BSpline(knots, table.gain[lines] * table.amplitudes[table.curve[lines]].T, 3)
    x = np.log1p(speed * ages.clip(0) / OFFSET)
    alive = (ages > 0) & (x < table.spans[template])
    rate = -f(x, 1) * (speed / (OFFSET * np.exp(x)))[:, None]
    return abs(f(x)), rate, alive[:, None] * abs(flow.gain[member] * a(x).astype(complex)) ** 2


def four_point(scenario, row, m1, others, m2):
    """The sums over one line and over two, of H(row, m1) H(others, m2), by Ji & Dai's Eq. (8)."""
    grid, population = scenario.grid, scenario.populations["emri"]
    flow, f1, f2 = (
        scenario.unresolved(population).flow,
        grid.frequencies[row],
        grid.frequencies[others],
    )
    nodes, weights = np.polynomial.hermite.hermgauss(5)
    sums = np.zeros((2, len(f2)))
    for member, rate in enumerate(flow.rate):
        edges = np.geomspace(1e5, 1e12, 20_000 // math.isqrt(len(flow.rate) + 7))
        ages = np.sqrt(edges[1:] * edges[:-1])
        first, later = (
            tracks(flow, member, ages),
            tracks(flow, member, ages - (m2 - m1) * grid.dtau),
        )
        near = abs(np.log(f1 / first[0]) - flow.shift) < 4.5 * flow.scatter
        for line in np.flatnonzero((first[2] * near).max(axis=0) > 1e-3 * (first[2] * near).max()):
            at = near[:, line]
            f, r, power = (each[at, line, None] for each in first)
            scale = (f1 + nodes * grid.track_width(r * f1 / f)) / f  # integrates the first pixel
            density = stats.norm.pdf(np.log(scale), flow.shift, flow.scatter) / scale / f
            weight = rate * np.diff(edges)[at, None] * density * weights * grid.resolution
            weight *= power * scale ** (4 * flow.exponent) / 16
            for other in np.flatnonzero(later[2][at].max(axis=0) > 1e-3 * power.max()):
                f, r, power2 = (each[at, other, None] for each in later)
                if not f2.min() / 1.1 < (scale * f).max() or (scale * f).min() > 1.1 * f2.max():
                    continue
                width = grid.track_width(r * scale)
                profile = np.exp(-(((f2[:, None, None] - scale * f) / width) ** 2))
                sums[int(other != line)] += np.tensordot(
                    profile, weight * power2 * grid.resolution / width
                )
    return population.count * flow.distance.moment(-4) * sums


def from_every_harmonic(scenario):
    """The mean spectrum of a list of plunges, from its orbits. Past n = 100, one stands for 2 %."""
    grid, population = scenario.grid, scenario.populations["emri"]
    kludge, plunges = population.waveform == "kludge", population.from_plunges
    f, total, places = grid.frequencies[::80], 0, np.linspace(0, 1, 600)
    edges = np.append(np.arange(0.5, 100), np.geomspace(100.5, 3e5, 400))
    harmonics, s, m = (edges[1:] + edges[:-1]) / 2, np.c_[[-2, 0, 2]][..., None], np.c_[-2:3]
    for row, distance in zip(plunges.orbit_array, plunges.array[:, 1] * PARSEC / C, strict=True):
        orbit = Orbits(*np.array([*row, kludge])[:, None])
        span = orbit.surveyed(np.array([math.log1p(1e5 * YEAR / OFFSET)]))[0]
        nu, e = orbit.traced_back(span, places)[..., 0]
        gamma, alpha = np.multiply(orbit.precession(nu, e), kludge)
        duration = np.gradient(OFFSET * np.exp(span * places)) * np.where(places % 1, 1, 0.5)
        highest = harmonics[:, None] * nu
        k, at = np.nonzero((highest < 4 * f[-1]) & (highest > f[0] / 4))
        n = harmonics[k]
        amplitude = line_amplitude(n, s, e[at]) * wigner(m, s, orbit.cos_tilt)
        squares = (orbit.strength(nu[at]) / distance * amplitude) ** 2
        lines = abs(n * nu[at] + s * gamma[at] + m * alpha[at]).ravel()
        weights = (squares * duration[at] * np.diff(edges)[k]).ravel()
        for index, scale in enumerate(each / lines for each in f):
            density = np.exp(-(np.log(scale) ** 2) / 0.005) / math.sqrt(0.005 * math.pi)
            total += np.eye(len(f))[index] * (density * scale ** (-4 / 3) @ weights) / f
    rate = population.plunge_rate / YEAR / len(plunges.rows)
    return rate * total / (8 * math.sqrt(math.pi) * grid.window)


@pytest.mark.parametrize("kind", ["kludge", "peters"])
def test_the_mean_is_the_sum_over_every_harmonic(flowing, kind):
    scenario = flowing(kind)
    np.testing.assert_allclose(
        cf.moments(scenario).mean[::80, 1], from_every_harmonic(scenario), rtol=3e-3
    )


@pytest.mark.parametrize(("kind", "changes"), [("own", {}), ("own", CUT), ("entering", {})])
def test_the_mean_is_the_sum_over_the_unresolved_sources(flowing, kind, changes):
    scenario = flowing(kind, changes)
    grid, population, f = (
        scenario.grid,
        scenario.populations["emri"],
        scenario.grid.frequencies[::60],
    )
    flow, total = scenario.unresolved(population).flow, np.zeros((len(f), grid.n_tau))
    edges = np.geomspace(1e3, 1e12, 6000)
    ages, offsets = np.sqrt(edges[1:] * edges[:-1]), np.linspace(-3, 3, 41)
    for member, rate in enumerate(flow.rate):
        lines, _, squares = tracks(flow, member, ages)
        kept = np.ones((len(ages), grid.n_tau))
        if changes:
            gathered = np.cumsum((squares / scenario.noise.psd(lines)).sum(axis=1) * np.diff(edges))
            ends = ages[:, None, None] + grid.times[:, None] + grid.window * offsets
            first, last = (
                np.interp(ends - t, edges[1:], gathered, 0) for t in (grid.t_min, grid.t_max)
            )
            kept = np.average(first - last < 9, axis=2, weights=np.exp(-(offsets**2)))
        scale = f[:, None, None] / lines
        density = stats.norm.pdf(np.log(scale), flow.shift, flow.scatter) * scale ** (
            2 * flow.exponent
        )
        total += rate * ((density * squares).sum(axis=2) * np.diff(edges)) @ kept / f[:, None]
    total *= population.count * flow.distance.moment(-2) / (8 * math.sqrt(math.pi) * grid.window)
    ours = cf.moments(scenario).mean - cf.moments(scenario, populations=()).mean
    # Where the cut leaves next to nothing, the error is that of the whole.
    whole = cf.moments(flowing(kind)).mean[::60]
    assert (abs(ours[::60] - total) < 3e-3 * whole).all()
    if changes:
        assert cf.analytic.removed(scenario)["emri"].power_share > 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_the_tracks_and_the_terms_between_lines_are_the_plain_sums(flowing, kind):
    scenario = flowing(kind)
    if kind in (
        "kludge",
        "peters",
    ):  # rounder orbits, since the plain sums take every pair of lines
        scenario = cf.Scenario.load(
            "emri-demo", {"grid": GRID, "populations.gwdb": None, "inference": None}
        )
        plunges = scenario.populations["emri"].from_plunges
        one = plunges.model_dump() | {"rows": plunges.rows[2:3], "orbits": plunges.orbits[2:3]}
        emri = {"from_plunges": one, "plunge_rate": 1, "waveform": kind}
        scenario = scenario.override({"populations.emri": emri, "noise.curve": "none"})
    grid, row = scenario.grid, 60
    whole, alone = (
        cf.moments(each, terms="four_point").covariance
        for each in (scenario, scenario.override({"theory.between_lines": False}))
    )
    for m1, m2 in ((1, 1), (1, 2), (0, grid.n_tau - 1)):
        near = row + np.unique(np.geomspace(1, 100, 14).astype(int) - 1)
        i = grid.n_tau * row + m1
        expected = four_point(scenario, row, m1, near, m2)[0]
        np.testing.assert_allclose(
            alone.entry(i, grid.n_tau * near + m2), expected, atol=0.02 * expected.max()
        )
        far = np.arange(row + 64 * (kind == "kludge" and m1 == m2), grid.n_f)  # past any beats
        ours = whole.between_harmonics(i, grid.n_tau * far + m2)
        some = np.union1d(np.argsort(ours)[-3:], np.arange(0, len(far), len(far) // 5))
        expected = four_point(scenario, row, m1, far[some], m2)[1]
        np.testing.assert_allclose(ours[some], expected, atol=0.02 * expected.max())


def test_a_flow_of_round_orbits_is_the_papers_population(flowing):
    round_ = {"populations.emri.eccentricity_min": 0, "populations.emri.eccentricity_max": 0}
    flow = flowing("entering", round_ | {"populations.emri.chirp_scale": 1.5})
    ours, theirs = (
        cf.moments(each, terms="four_point")
        for each in (flow, flow.override({"populations.emri.waveform": "newtonian"}))
    )
    np.testing.assert_allclose(ours.mean, theirs.mean, rtol=3e-3)
    expected = theirs.covariance.lags([100], np.arange(60))
    np.testing.assert_allclose(
        ours.covariance.lags([100], np.arange(60)), expected, atol=0.01 * expected.max()
    )


def test_the_solver_holds_the_terms_between_lines_at_low_rank(flowing):
    scenario = flowing("kludge", {"grid.window": "0.004 yr", "grid.t_max": "0.04 yr"})
    theory, grid = cf.moments(scenario), scenario.grid
    dense, x = theory.covariance.dense(), np.random.default_rng(1).normal(size=grid.size)
    solver = theory.covariance.factor("fast")
    assert solver.log_det == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-2)
    assert np.linalg.norm(theory.covariance.dot(x) - dense @ x) < 1e-4 * np.linalg.norm(dense @ x)

    without = cf.moments(scenario.override({"theory.between_lines": False})).covariance.dense()
    i, j = np.random.default_rng(2).integers(grid.size, size=(2, 1500))
    scale = theory.mean.flat[i] * theory.mean.flat[j]
    exact, kept = theory.covariance.between_harmonics(i, j) / scale, (dense - without)[i, j] / scale
    # The sample's own error on the ratio of the sums, three times, and the table's 5 %.
    allowed = 3 * np.std(kept - exact) * math.sqrt(len(i)) / exact.sum() + 0.05
    assert kept.sum() == pytest.approx(exact.sum(), rel=allowed)
    assert np.sum((kept - exact) ** 2) < 0.5 * np.sum(exact**2)


GAPS = {"gaps.period": "14 d", "gaps.duration": "7 h"}


def test_gaps_lower_a_ridge_between_lines_and_keep_its_area(flowing):
    whole, gapped = (cf.moments(flowing("own", each)).covariance for each in ({}, GAPS))
    n_tau = whole.grid.n_tau
    plain, blurred = (
        each.between_harmonics(10 * n_tau, n_tau * np.arange(11, 120)) for each in (whole, gapped)
    )
    assert blurred.max() < 0.97 * plain.max()
    assert blurred.sum() / plain.sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "simpler", "wrong"),
    [
        (
            GAPS
            | {"detector.response": "tdi-1.5", "grid.f_min": "1.6 mHz"}
            | {"populations.emri.snr_max": 6},
            {"populations.emri.waveform": "newtonian"},
            "tracks",
        ),
        (
            {"populations.emri.waveform": "peters", "grid.f_min": "1.2 mHz"},
            {"theory.between_lines": False},
            "line pairs",
        ),
    ],
    ids=["kludge with tdi, gaps and the cut", "peters"],
)
def test_simulations_pass_and_fail_a_simpler_theory(changes, simpler, wrong, tmp_path):
    alone = {"populations.gwdb": None, "inference": None, "grid.t_max": "0.09 yr"}
    scenario = cf.Scenario.load("emri-demo", alone | changes | {"populations.emri.plunge_rate": 4})
    options = {"realisations": 48, "tolerance": 0.9, "seed": 1}
    options["checkpoint"] = CheckpointFile(tmp_path / "simulations.h5")
    assert cf.validate(scenario, **options).verdict == "pass"
    control = cf.validate(scenario, scenario.override(simpler), **options)
    assert wrong in {check.subject.quantity for check in control.failures}
