"""Our files in the real gwpy, ArviZ and pandas, and theirs and bilby's in ours: `make interop`."""

import arviz
import bilby
import numpy as np
import pandas
import pytest
from astropy import units
from gwpy.frequencyseries import FrequencySeries
from gwpy.timeseries import TimeSeries, TimeSeriesDict

from chirpfield import formats
from chirpfield.formats.challenge.folder import read_answers
from chirpfield.inference import Posterior
from chirpfield.model import InputError, Scenario, Strain
from chirpfield.model.constants import SOLAR_MASS
from chirpfield.model.loading.noise_curve_file import read_noise_curve
from chirpfield.validation.challenge.scoring import score_entry

VALUES = 1e-21 * np.array([1.0, -2, np.nan, 4, 5, -6])


@pytest.fixture(scope="module")
def challenge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("challenge")
    formats.create_challenge(Scenario.load("demo", {"grid.f_max": "0.41 mHz"}), folder, seed=1)
    return folder


@pytest.fixture(scope="module")
def answers(challenge):
    return read_answers(challenge)[0]


@pytest.fixture(scope="module")
def posterior(answers):
    scatter = np.random.default_rng(2).standard_normal((100, 8, len(answers.names)))
    return Posterior(
        names=answers.names,
        chain=np.array(answers.truths[0]) * np.exp(0.1 * scatter),
        log_prob=-0.5 * (scatter**2).sum(axis=2),
        autocorrelation_time=np.ones(len(answers.names)),
        acceptance=1.0,
        converged=True,
        likelihood="gaussian",
        reason="",
        emulator_error=None,
        evaluations=0,
        simulations=0,
        seed=2,
        warnings=(),
    )


def _assert_scored_as(challenge, answers, path, samples):
    board = formats.score_challenge(challenge, [path])
    assert not board.rejected
    expected = score_entry("", answers, [samples])
    assert board.entries[0].score == pytest.approx(expected.score, rel=1e-9)


def test_gwpy_opens_our_strain(tmp_path):
    formats.write_strain(
        tmp_path / "h.h5", Strain(VALUES, -30.0, 2.5), scenario=Scenario.load(), seed=1
    )
    series = TimeSeries.read(tmp_path / "h.h5", "strain")
    np.testing.assert_array_equal(series.value, VALUES)
    assert (series.t0, series.dt) == (-30 * units.s, 2.5 * units.s)


def test_gwpy_opens_a_challenge(challenge):
    path = challenge / "public" / "data.h5"
    series, ours = TimeSeries.read(path, "strain"), formats.read_strain(path)
    np.testing.assert_array_equal(series.value, ours.values)
    np.testing.assert_allclose(series.times.value, ours.times, rtol=0, atol=1e-6)


@pytest.mark.parametrize("suffix", ["hdf5", "txt", "csv"])
@pytest.mark.parametrize("unit", [None, "strain"])
def test_we_open_gwpys_strain(tmp_path, suffix, unit):
    path = tmp_path / f"h.{suffix}"
    TimeSeries(VALUES, t0=1126259462, sample_rate=4096, name="H1:STRAIN", unit=unit).write(path)
    strain = formats.read_strain(path)
    np.testing.assert_array_equal(strain.values, VALUES)
    assert (strain.t0, strain.dt) == (1126259462, 1 / 4096)


def test_we_open_one_of_gwpys_channels(tmp_path):
    both = {name: TimeSeries(k * VALUES, dt=10, name=name) for k, name in ((1, "H1"), (2, "L1"))}
    TimeSeriesDict(both).write(tmp_path / "h.hdf5")
    np.testing.assert_array_equal(
        formats.read_strain(tmp_path / "h.hdf5", channel="L1").values, 2 * VALUES
    )


def test_gwpys_spectra_are_noise_curves_and_not_strain(tmp_path):
    spectrum = FrequencySeries([4e-40, 3e-40, 2e-40], f0=1e-3, df=1e-3, name="psd")
    spectrum.write(tmp_path / "psd.txt")
    np.testing.assert_array_equal(read_noise_curve(tmp_path / "psd.txt", "psd")[1], spectrum.value)
    spectrum.write(tmp_path / "psd.hdf5")
    with pytest.raises(InputError, match="'Hz' of 'the time axis'"):
        formats.read_strain(tmp_path / "psd.hdf5")


def test_arviz_opens_our_chains(tmp_path, posterior):
    formats.export_arviz(tmp_path / "chain.nc", posterior)
    data = arviz.from_netcdf(tmp_path / "chain.nc")
    for index, name in enumerate(posterior.names):
        assert data.posterior[name].dims == ("chain", "draw")
        np.testing.assert_array_equal(data.posterior[name], posterior.chain[:, :, index].T)
    np.testing.assert_array_equal(data.sample_stats["lp"], posterior.log_prob.T)
    assert list(arviz.summary(data).index) == list(posterior.names)


def test_we_score_arvizs_files(tmp_path, challenge, answers, posterior):
    formats.export_arviz(tmp_path / "ours.nc", posterior)
    arviz.from_netcdf(tmp_path / "ours.nc").to_netcdf(tmp_path / "theirs.nc")
    for name in ("ours.nc", "theirs.nc"):
        _assert_scored_as(challenge, answers, tmp_path / name, posterior.samples)


@pytest.fixture(scope="module")
def bilby_result(tmp_path_factory, answers):
    """A real bilby run on a stand-alone likelihood, with masses in solar masses."""
    scale = np.array([SOLAR_MASS if "mass" in name else 1 for name in answers.names])
    truth = np.array(answers.truths[0]) / scale

    class NearTruth(bilby.Likelihood):
        def log_likelihood(self, parameters):
            offsets = np.log([parameters[name] for name in answers.names] / truth)
            return -0.5 * np.sum((offsets / 0.1) ** 2)

    priors = {
        name: bilby.core.prior.LogUniform(prior.low / unit, prior.high / unit, name)
        for name, prior, unit in zip(answers.names, answers.priors, scale, strict=True)
    }
    bilby.core.utils.random.seed(3)
    result = bilby.run_sampler(
        NearTruth(),
        priors,
        sampler="emcee",
        nwalkers=12,
        nsteps=150,
        nburn=100,
        outdir=str(tmp_path_factory.mktemp("bilby")),
        save=False,
    )
    return result, result.posterior[list(answers.names)].to_numpy() * scale


@pytest.mark.parametrize(("extension", "gzip"), [("json", False), ("json", True), ("hdf5", False)])
def test_we_score_bilbys_results(tmp_path, challenge, answers, bilby_result, extension, gzip):
    result, samples = bilby_result
    result.save_to_file(outdir=str(tmp_path), extension=extension, gzip=gzip)
    (path,) = tmp_path.iterdir()
    _assert_scored_as(challenge, answers, path, samples)


def test_bilbys_pickles_are_refused(tmp_path, challenge, bilby_result):
    bilby_result[0].save_to_file(outdir=str(tmp_path), extension="pkl")
    assert "pickle" in formats.score_challenge(challenge, tmp_path.iterdir()).rejected[0][1]


@pytest.mark.parametrize(
    "options", [{}, {"format": "table"}, {"format": "table", "data_columns": True}]
)
def test_we_open_pandas_files(tmp_path, options):
    columns = {"name": ["a", "bb"], "frequency": [1e-3, 2e-3], "chirp_rate": [0, 1]}
    frame = pandas.DataFrame(columns | {"amplitude": np.float32([0.25, 0.5])})
    frame.to_hdf(tmp_path / "c.h5", key="cat", **options)
    (sources,) = formats.read_catalogue(tmp_path / "c.h5")
    for name in ("frequency", "chirp_rate", "amplitude"):
        np.testing.assert_array_equal(getattr(sources, name), frame[name])
    seconds = 10.0 * np.arange(len(VALUES))
    for times in (pandas.Index(seconds, name="time"), pandas.to_timedelta(seconds, unit="s")):
        pandas.Series(VALUES, times, name="strain").to_hdf(tmp_path / "s.h5", key="s", **options)
        strain = formats.read_strain(tmp_path / "s.h5")
        np.testing.assert_allclose([strain.times, strain.values], [seconds, VALUES], rtol=1e-14)


def test_pandas_opens_our_csv(tmp_path, posterior):
    formats.export_csv(tmp_path / "chain.csv", posterior)
    frame = pandas.read_csv(tmp_path / "chain.csv")
    assert frame.columns[0] == posterior.names[0]
    np.testing.assert_allclose(
        frame.drop(columns="chirpfield_format"), posterior.samples, rtol=1e-14
    )
