"""The summaries of sparse rows, on toy spectra: steady sources over a floor, and one track."""

from dataclasses import replace

import numpy as np
import pytest

import chirpfield as cf
from chirpfield.inference.detection import TrackSearch
from chirpfield.inference.likelihoods.projection import Projection
from chirpfield.inference.statistics import sparse_rows
from chirpfield.inference.statistics.sparse_rows import SparseRows, first_sparse_row, log_floor
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.model.seeds import stream
from chirpfield.model.waveform import chirp_rate
from chirpfield.sim.population.row_floor import row_levels

# Some 1,200 rows at the top of Model I's band, with 1.6 white dwarfs in each.
TOP = cf.Scenario.load(
    "model-1", {"grid.f_min": "1.88 mHz", "inference.free": ["emri.count", "gwdb.count"]}
)
GRID = TOP.grid
NOISE = cf.moments(TOP, populations=[]).mean
EMRI, GWDB = (cf.moments(TOP, populations=[name]).mean - NOISE for name in ("emri", "gwdb"))


def toy(counts, seed, extra=0.0):
    """The EMRIs are Gaussian noise, and each row has a Poisson number of equal steady sources."""
    rng, (emri, gwdb) = np.random.default_rng(seed), counts / TOP.fiducial
    floor = NOISE + emri * EMRI + extra
    pixels = np.sqrt(floor / 2) * (rng.normal(size=(*GRID.shape, 2)) @ [1, 1j])
    sources = rng.poisson(1.6 * gwdb, GRID.n_f)
    for order in range(sources.max()):
        phases = np.exp(2j * np.pi * rng.random(GRID.shape))
        pixels += (sources > order)[:, None] * np.sqrt(GWDB / 1.6) * phases
    return abs(pixels) ** 2


def toy_simulator(stage, scenarios, compress):
    each = (toy(s.fiducial, stream(0, stage, index)) for index, s in enumerate(scenarios))
    return np.array([compress(power) for power in each])


@pytest.fixture(scope="module")
def trained():
    return cf.train(TOP, likelihood="learned", simulations=256, simulator=toy_simulator, seed=1)


def test_the_floor_is_the_noise_and_the_emris_where_white_dwarfs_are_few():
    mean, floor = row_levels(TOP, GRID.frequencies)
    expected = ((NOISE + EMRI) / (NOISE + EMRI + GWDB)).mean()
    # The nearest EMRIs, which hold a few per cent of their power, are not part of it.
    assert (floor / mean).mean() == pytest.approx(expected, rel=0.2)
    assert first_sparse_row(TOP) == 0
    assert first_sparse_row(TOP.override({"populations.gwdb.count": 3e9})) is None


def test_the_faint_rows_measure_the_emris_and_a_stored_training_keeps_them(trained, tmp_path):
    cf.write_trained(tmp_path / "trained.h5", trained)
    stored = cf.read_trained(tmp_path / "trained.h5")
    fit = stored.training.synthetic_fit.without_sparse_rows()
    plain = replace(stored, training=replace(stored.training, synthetic_fit=fit))
    counts = np.geomspace(1e7, 9e7, 200)
    line = np.column_stack([counts, TOP.fiducial[1] - (counts - 3e7) * (EMRI / GWDB).mean()])

    def errors(likelihood):
        each = (likelihood.given(cf.Spectrum(toy(TOP.fiducial, seed), GRID)) for seed in range(8))
        return np.log([counts[log_l(line).argmax()] / 3e7 for log_l in each])

    with_rows = errors(stored)
    assert with_rows.tolist() == errors(trained).tolist()
    # Some 240 empty rows of 7 pixels could give the floor to 2.5 %, and quantiles lose a factor 2.
    assert np.sqrt(np.mean(with_rows**2)) < 0.1 < np.sqrt(np.mean(errors(plain) ** 2))


def test_a_projection_that_holds_less_than_the_usual_summaries_is_not_kept(trained, monkeypatch):
    fit = Projection.fit

    def shuffled(numbers, targets):
        projection, predictions = fit(numbers, targets)
        return projection, np.random.default_rng(0).permutation(predictions)

    monkeypatch.setattr(Projection, "fit", shuffled)
    spoilt = cf.train(TOP, likelihood="learned", simulations=256, simulator=toy_simulator, seed=1)
    assert spoilt.training.synthetic_fit.sparse is None
    assert trained.training.synthetic_fit.sparse is not None


def test_a_mask_or_gap_that_the_training_lacked_drops_the_faint_rows_and_says_so(trained):
    spectrum, rng = cf.Spectrum(toy(TOP.fiducial, 1), GRID), np.random.default_rng(0)
    line = spectrum.masked(f_min="1.9 mHz", f_max="1.901 mHz")
    window = spectrum.masked(t_min="4.5 yr")
    assert trained.for_data(line, rng).emulated.fit.sparse is not None
    found = trained.for_data(window, rng)
    assert found.emulated.fit.sparse is None and "faintest rows" in found.warnings[0]
    gapped = trained.adapted(TOP.override({"gaps.intervals": [["0.8 yr", "0.8001 yr"]]}), line.mask)
    assert gapped.training.synthetic_fit.sparse is None and "gaps" in gapped.warnings[0]


def test_the_scan_finds_a_track_at_its_mass_and_matches_a_plain_sum():
    masses = SOLAR_MASS * np.exp(np.arange(np.log(60), np.log(200), 0.04))
    scan, mean = SparseRows(GRID, 0, masses), NOISE + EMRI + GWDB
    rate = chirp_rate(1.94e-3, masses[16])
    offsets = GRID.frequencies[:, None] - 1.94e-3 - rate * (GRID.times - GRID.times[3])
    track = 3 * (NOISE + EMRI) * np.exp(-((offsets / GRID.track_width(rate)) ** 2))
    trials, rungs, _ = scan._trials

    def sums(power):
        running = np.vstack([np.zeros(7), sparse_rows.weighted_residual(power / mean).cumsum(0)])
        return sparse_rows._pair_sums(running.T.copy(), trials, rungs, len(masses))

    gained = sum(sums(toy(TOP.fiducial, s, track)) - sums(toy(TOP.fiducial, s)) for s in range(20))
    assert abs(gained.argmax() - 16) <= 1

    power, plain = toy(TOP.fiducial, 0), 0.0
    field = sparse_rows.weighted_residual(power / mean)
    for row, slope, half in trials[rungs == 16]:
        middles = row + 1 + slope * np.arange(-3, 4)
        boxes = [
            field[max(int(c - half), 0) : max(int(c + half), 0), m] for m, c in enumerate(middles)
        ]
        z = np.minimum([box.sum() / np.sqrt(len(box)) for box in boxes if len(box)], 2)
        plain += half * (np.outer(z, z).sum() - z @ z)
    assert sums(power)[16] == pytest.approx(plain, rel=1e-9)


def test_a_simulations_own_parameters_do_not_leak_into_its_summaries():
    rng = np.random.default_rng(0)
    features, targets = rng.normal(size=(256, 60)), rng.normal(size=(256, 1))
    fitted, summaries = Projection.fit(features, targets)
    in_sample = fitted(features)
    left_out, kept_in = (
        np.corrcoef(each[:, 0], targets[:, 0])[0, 1] for each in (summaries, in_sample)
    )
    # Left-out predictions share their noise in pairs, which doubles the correlation's variance.
    assert abs(left_out) < 4 * np.sqrt(2 / 256) < kept_in


def test_detect_reports_a_raised_floor_but_does_not_count_it():
    def without_tracks(stage, scenarios, compress):
        counts = ([0, s.populations["gwdb"].count] for s in scenarios)
        return np.array([compress(toy(c, stream(0, stage, i))) for i, c in enumerate(counts)])

    louder, plain = (
        cf.detect(
            TOP, cf.Spectrum(toy(counts, 1), GRID), nulls=99, simulator=without_tracks, seed=1
        )
        for counts in ([1e7, 3e7], [0, 3e7])
    )
    assert louder.faint_rows_p == 0.01 and "more noise" in louder.headline()
    assert plain.faint_rows_p > 0.01 and not louder.detected and not plain.detected
    assert log_floor(np.ones(GRID.shape)) == pytest.approx(0, abs=1e-9)


def test_own_summaries_decide_a_detection_that_ours_would_miss():
    def nulls(stage, scenarios, compress):
        each = (toy([0, 3e7], stream(0, stage, index)) for index in range(len(scenarios)))
        return np.array([compress(power) for power in each])

    options = {"nulls": 99, "simulator": nulls, "summaries": lambda p: log_floor(p / GWDB)}
    found = [cf.detect(TOP, cf.Spectrum(toy([n, 3e7], 1), GRID), **options) for n in (1e7, 0)]
    assert [each.detected for each in found] == [True, False]


def test_detect_weights_the_rows_only_for_a_detector_at_rest():
    moving = TOP.override({"detector.response": "tdi-1.5"})
    assert first_sparse_row(moving) is not None
    assert TrackSearch.build(moving).sparse is None
    assert TrackSearch.build(TOP).sparse == 0
