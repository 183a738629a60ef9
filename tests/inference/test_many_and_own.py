"""Many data sets at once, and a user's own simulator and summaries, on toy realisations."""

from pathlib import Path

import numpy as np
import pytest

import chirpfield as cf
from chirpfield.model.seeds import stream

# So many sources that their tracks vanish, and the pixels are exponential and independent.
SETTINGS = {"grid.f_min": "0.7 mHz", "grid.f_max": "0.73 mHz", "noise.curve": "none"}
SETTINGS |= {"populations.emri": None, "populations.gwdb.count": 1e11}
CROWD = cf.Scenario.load("demo", SETTINGS | {"inference.free": ["gwdb.count"]})
MEAN = cf.moments(CROWD).mean


def power(count, seed):
    return MEAN * count / 1e11 * np.random.default_rng(seed).exponential(size=MEAN.shape)


def simulator(stage, scenarios, compress):
    each = (power(s.fiducial[0], stream(0, stage, i)) for i, s in enumerate(scenarios))
    return np.array([compress(pixels) for pixels in each])


def marked(stage, scenarios, compress):
    """The first pixel gives the count to 0.1 %, which none of our summaries can know."""

    def mark(index, scenario):
        pixels, rng = (
            power(scenario.fiducial[0], stream(0, stage, index)),
            np.random.default_rng(stream(1, stage, index)),
        )
        pixels[0, 0] = MEAN[0, 0] * scenario.fiducial[0] / 1e11 * np.exp(1e-3 * rng.normal())
        return pixels

    return np.array([compress(mark(*each)) for each in enumerate(scenarios)])


def first_pixel(pixels):
    return np.log(pixels[0, 0] / MEAN[0, 0])


@pytest.fixture(scope="module")
def sandwich():
    return cf.train(CROWD, likelihood="sandwich", simulations=200, simulator=simulator, seed=1)


@pytest.fixture(scope="module")
def spectra():
    counts = np.geomspace(0.5e11, 2e11, 7)
    return [cf.Spectrum(power(count, seed), CROWD.grid) for seed, count in enumerate(counts)]


def test_many_agree_with_each_alone_and_get_verdicts_of_their_own(sandwich, spectra):
    tone = spectra[0].power.copy()
    tone[100] *= 300
    tilted = spectra[1].power * np.linspace(0.5, 1.5, len(tone))[:, None]
    spoilt = [cf.Spectrum(each, CROWD.grid) for each in (tone, tilted)]
    many = cf.sample_many(CROWD, [*spectra, *spoilt], likelihood=sandwich, seed=1)
    assert [each.verdict == "pass" for each in many] == [True] * 7 + [False] * 2
    assert "a line" in many[7].grounds and many[8].fit.failed
    assert many[0].evaluations == many[6].evaluations
    for index in (0, 6):
        alone = cf.sample(CROWD, spectra[index], likelihood=sandwich, seed=2)
        width = alone.fractional_errors[0]
        assert abs(np.log(many[index].median / alone.median)[0]) < 0.2 * width
        assert many[index].fractional_errors[0] == pytest.approx(width, rel=0.1)


def test_many_resume_their_shared_work_and_refuse_other_data(sandwich, spectra, tmp_path):
    options = {"likelihood": sandwich, "checkpoint": tmp_path / "many.h5", "max_steps": 50}
    first, stages = cf.sample_many(CROWD, spectra[:6], **options), set()
    again = cf.sample_many(CROWD, spectra[:6], progress=lambda s, *_: stages.add(s), **options)
    assert stages == {"Screening the data", "Sampling"}
    np.testing.assert_array_equal(again[5].chain, first[5].chain)
    with pytest.raises(cf.InputError, match="checkpoint"):
        cf.sample_many(CROWD, spectra[1:], **options)


def test_many_name_the_data_set_at_fault(sandwich, spectra):
    other = CROWD.override({"grid.f_max": "0.72 mHz"}).grid
    with pytest.raises(cf.InputError, match="Data set 2: "):
        cf.sample_many(
            CROWD, [spectra[0], cf.Spectrum(np.ones(other.shape), other)], likelihood=sandwich
        )
    with pytest.raises(cf.InputError, match="a list of"):
        cf.sample_many(CROWD, [], likelihood=sandwich)


def test_the_command_writes_a_folder_and_overwrites_nothing(chirpfield, sandwich, spectra):
    cf.write_trained("trained.h5", sandwich)
    names = [f"{folder}/data.h5" for folder in "ab"]
    for name, spectrum in zip(names, spectra, strict=False):
        cf.write_spectrum(name, spectrum)
    command = "sample", *names, "--trained", "trained.h5", "-o", "out", "--csv", "out", "--json"
    outcome = chirpfield(*command)
    assert outcome.status == 0 and [each["data"] for each in outcome.json["posteriors"]] == names
    written = sorted(path.name for path in Path("out").iterdir())
    assert written == ["a-data.csv", "a-data.h5", "b-data.csv", "b-data.h5"]
    assert cf.read_posterior("out/b-data.h5").median[0] == pytest.approx(0.63e11, rel=0.1)
    assert "--force" in chirpfield(*command).err
    assert "each file once" in chirpfield("sample", names[0], *command[1:]).err


def test_own_summaries_add_what_they_know_and_stay_calibrated(tmp_path):
    options = {"simulator": marked, "summaries": first_pixel, "simulations": 256, "seed": 1}
    trained = cf.train(CROWD, **options)
    data = cf.Spectrum(marked("data", [CROWD], lambda pixels: pixels)[0], CROWD.grid)
    cf.write_trained(path := tmp_path / "trained.h5", trained)
    posterior = cf.sample(
        CROWD, data, likelihood=cf.read_trained(path, summaries=first_pixel), seed=1
    )
    # All the pixels together give the count to 2.2 %, so under half of that is the summary's doing.
    assert posterior.fractional_errors[0] < 0.5 / np.sqrt(MEAN.size)
    assert abs(np.log(posterior.median[0] / 1e11)) < 4 * posterior.fractional_errors[0]
    for other in (None, np.mean):
        with pytest.raises(cf.InputError, match="same function"):
            cf.read_trained(path, summaries=other)


@pytest.mark.parametrize(("scale", "fails"), [(1.0, False), (1.05, True)])
def test_calibrate_tests_a_users_simulator_on_its_own_injections(scale, fails):
    def inconsistent(stage, scenarios, compress):
        factor = scale if stage == "Injections" else 1.0
        return simulator(stage, scenarios, lambda pixels: compress(factor * pixels))

    found = cf.calibrate(CROWD, 16, likelihood="sandwich", simulator=inconsistent, seed=1)
    assert (found.verdict == "fail") == fails


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"summaries": lambda pixels: [np.nan]}, "finite real numbers"),
        ({"summaries": lambda pixels: pixels[:, 0]}, "Return 1 to 12"),
        ({"summaries": "mean"}, "function|summaries"),
        ({"summaries": np.mean, "likelihood": "sandwich"}, "no summaries"),
        ({"simulator": lambda stage, scenarios, compress: [0.0]}, "one row"),
    ],
)
def test_unusable_functions_are_refused(options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.train(CROWD, **options)
