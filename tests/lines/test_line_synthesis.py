"""The strain of tabulated lines, against a sum over every line at every sample."""

import math

import numpy as np
import pytest
from scipy.interpolate import BSpline, make_interp_spline

import chirpfield as cf
from chirpfield.model.constants import YEAR
from chirpfield.model.lines.line_table import OFFSET
from chirpfield.model.sky import ORBIT_DELAY
from chirpfield.sim import Sources, reference
from chirpfield.sim.lines.drawing import Inspirals, ellipse, gaussian_shares, lines_of, split
from chirpfield.sim.lines.synthesis import Lines, inject_lines
from chirpfield.sim.simulation import _on_grid, folded_channels
from chirpfield.sim.synthesis.filterbank import StrainSum

SHORT = {"grid.t_max": "0.02 yr", "grid.window": "0.004 yr"}
TDI = {"detector.response": "tdi-2"}


def directly(table, line, circular, record):
    """One line with these a_+ and a_-. Its phase is a numerical integral, and TDI is by links."""
    pieces, span = table.fundamentals.shape[2] - 3, table.spans[line.template]
    knots, t = (
        np.arange(-3, pieces + 4) * span / pieces,
        record.t0 + record.dt * np.arange(record.size),
    )
    frequency = BSpline(knots, table.multiples[line.line] @ table.fundamentals[line.template], 3)
    amplitude = BSpline(knots, table.gain[line.line] * table.amplitudes[table.curve[line.line]], 3)
    fine = np.linspace(-0.1, span, 20_000)
    turns = make_interp_spline(fine, frequency(fine) * OFFSET * np.exp(fine), 5).antiderivative()

    def x(t):
        return np.log1p(np.maximum(line.speed * (line.end - t.astype(float)), -900) / OFFSET)

    def chirp(t):
        ahead = line.scale / line.speed * (turns(x(t)) - turns(0))
        return line.phase - ahead, line.scale * frequency(x(t)), None

    latitude, longitude, psi = math.tau * np.array([line.latitude, line.longitude, line.psi])
    alive, fading = (line.begin <= t) & (t < line.end), 2 * record.dt * chirp(t)[1]
    envelope = amplitude(x(t)) * alive * reference._fade(np.append(fading, 2))[:-1]
    if not record.generation:
        sooner = ORBIT_DELAY * math.cos(latitude) * np.cos(math.tau * t / YEAR - longitude)
        turned = np.exp(1j * math.tau * chirp(t + record.doppler * sooner)[0])
        return (line.plus * envelope * turned).real
    total = 0
    for part, inclination in zip(circular, (0, math.pi), strict=True):
        for quarter, factor in ((0, np.real), (math.pi / 2, np.imag)):
            source = Sources(1, 0, 1, quarter, latitude, longitude, None, None, inclination, psi)
            total -= factor(part * envelope) * reference._michelson(source, chirp, t, record)
    return total


@pytest.mark.parametrize(
    ("kind", "changes"),
    [("kludge", {}), ("kludge", TDI), ("own", TDI), ("entering", {"orbit.doppler": True})],
)
def test_the_fast_sum_is_the_direct_one(flowing, kind, changes):
    scenario = flowing(kind, SHORT | changes | {"populations.emri.chirp_scale": 1.3})
    population, record = scenario.populations["emri"], _on_grid(scenario, "XYZ").record
    chosen, rng = split(scenario, population), np.random.default_rng(1)
    table, last = chosen.sources.flow.table, len(chosen.sources.flow.rate) - 1
    # One source plunges within the record, and the others are young and old.
    ends = np.array([0.015, 0.1, 2, 30]) * YEAR
    drawn = Inspirals(np.array([last, last, 0, last // 2]), ends, np.ones(4))
    lines = lines_of(scenario, population, chosen, drawn, rng)
    for end in np.unique(lines.end):
        index = rng.choice(np.flatnonzero(lines.end == end), 2)
        some = Lines(*(column[index] for column in lines))
        some.begin[0] = 0.001 * YEAR
        circular = (rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))) * abs(
            some.plus[:, None]
        )
        direct = sum(
            directly(table, Lines(*each), parts, record)
            for *each, parts in zip(*some, circular, strict=True)
        )
        if record.generation:
            plus, cross, phase, psi = ellipse(circular)
            some = some._replace(
                plus=plus, cross=cross, phase=some.phase + phase, psi=some.psi + psi
            )
        total = StrainSum(record)
        total.add(inject_lines(table, some, record))
        assert np.std(total.finish() - direct) < 1e-3 * np.std(direct)


def test_the_lines_of_one_source_keep_their_phases_related(flowing):
    scenario = flowing("own", {"grid.f_min": "0.3 mHz", "populations.emri.gaussian_share": 0})
    population, drawn = (
        scenario.populations["emri"],
        Inspirals(np.array([0]), np.array([2e8]), np.ones(1)),
    )
    chosen = split(scenario, population)
    lines = lines_of(scenario, population, chosen, drawn, np.random.default_rng(1))
    other = lines_of(scenario, population, chosen, drawn, np.random.default_rng(5))
    # The multiples (1, 0), (1, 1) and (2, -1) cancel in this sum, whatever phases are drawn.
    closure = [each.phase @ [3, -1, -1] for each in (lines, other)]
    assert closure[0] == pytest.approx(closure[1], abs=1e-12)
    assert abs(lines.phase - other.phase).min() > 0.01


def test_the_threshold_changes_what_is_noise_but_not_the_power(flowing):
    shares = []
    for share in (0.001, 0.2):
        scenario = flowing("kludge", {"populations.emri.gaussian_share": share})
        population, mean = scenario.populations["emri"], cf.moments(scenario).mean
        shares.append([*gaussian_shares(scenario, population).values()][::2])
        spectra = (cf.morlet_spectrum(cf.simulate(scenario, k), scenario.grid) for k in range(24))
        ratios = [(each.power / mean).mean() for each in spectra]
        assert abs(np.mean(ratios) - 1) < 3.8 * np.std(ratios, ddof=1) / math.sqrt(24)  # p = 0.001
    (least_power, least_tracks), (most_power, most_tracks) = shares
    assert most_power > least_power + 0.1  # so a wrong remainder would have shown
    assert least_tracks < 0.02 and most_tracks < 0.2


def test_a_cut_that_empties_part_of_the_band_leaves_lines_in_the_rest(flowing):
    cut = {"noise.curve": "lisa", "populations.emri.snr_max": 0.3, "grid.f_min": "0.5 mHz"}
    scenario = flowing("own", cut)
    sources = scenario.unresolved(scenario.populations["emri"])
    low, high = sources.per_hertz(2, scenario.grid.frequencies[[0, -1]])
    assert high < 1e-9 * low
    (strain,) = folded_channels(scenario, "emri", 4, 0.05 / scenario.grid.resolution, 1)
    assert strain.values.any()


def test_a_seed_gives_the_same_strain_on_any_number_of_threads(flowing):
    one, two = (cf.simulate(flowing("kludge"), 1, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.values, two.values)
