"""The study of the physics that the paper leaves out."""

import numpy as np
import pytest

from chirpfield.analytic import moments
from chirpfield.inference import Likelihood, fisher
from chirpfield.inference.parametrisation.coordinates import Coordinates
from chirpfield.inference.parametrisation.total_power import PowerModel
from chirpfield.inference.simulations import observe
from chirpfield.model import InputError, Scenario
from chirpfield.model.seeds import stream
from chirpfield.validation import effects
from chirpfield.validation.systematics.ignored_response import as_strain, at_rest
from chirpfield.validation.systematics.omitted_physics import with_effect
from chirpfield.validation.systematics.parameter_bias import _newton, pooled_bias
from chirpfield.validation.systematics.track_distortion import track_change

SETTINGS = {
    "grid.f_min": "0.7 mHz",
    "grid.f_max": "0.72 mHz",
    "grid.t_max": "1.6 yr",
    "inference.free": "emri.count,gwdb.count",
}
SMALL = Scenario.load("demo", SETTINGS)

INCLINATION_GAIN = (1 + 12 / 3 + 38 / 5 + 12 / 7 + 1 / 9) / (1 + 6 / 3 + 1 / 5) ** 2


def test_the_pooled_fit_finds_a_known_shift_with_honest_errors():
    shift = np.array([0.5, -0.3])
    theory = moments(SMALL.at(SMALL.fiducial * np.exp(shift)))
    scale = theory.mean.ravel()
    root = np.linalg.cholesky(theory.covariance.dense() / np.outer(scale, scale))
    draws = np.random.default_rng(0).standard_normal((400, len(scale))) @ root.T
    forecast = fisher(SMALL)
    bias = pooled_bias(SMALL, forecast, (scale * (1 + draws)).reshape(-1, *SMALL.grid.shape))
    expected = shift / forecast.fractional_errors
    assert bias.converged
    assert np.all(np.abs(bias.sigmas - expected) < 4 * bias.errors)
    assert expected[0] > 8 * bias.errors[0]  # so a fit that stayed put would fail


def test_a_wrong_models_errors_follow_its_own_curvature():
    """The data's EMRIs are eccentric, and the model's are not. The reference differences ln L."""
    free = {"grid.f_min": "0.7 mHz", "inference.free": "emri.count,emri.mass_mean"}
    model = Scenario.load("demo", free)
    spectra = [observe(with_effect(model, "eccentricity"), stream(1, index)) for index in range(32)]
    forecast, power = fisher(model), np.array([each.power for each in spectra])
    bias = pooled_bias(model, forecast, power)
    coordinates, log_l = Coordinates(PowerModel.of(model)), Likelihood(model, spectra)
    best = model.fiducial * np.exp(bias.shift)
    peak, steps = coordinates.to_points(best), 0.005 * np.eye(2)

    def scores(point):
        pairs = coordinates.to_parameters(point + np.stack([steps, -steps], axis=1))
        return np.array([log_l(above) - log_l(below) for above, below in pairs]) / 0.01

    def moves(curvature):
        return np.linalg.solve(curvature, scores(peak)).T @ jacobian

    jacobian, there = coordinates.jacobian(peak), fisher(model.at(best))
    found = np.array([(scores(peak - d) - scores(peak + d)).mean(axis=1) / 0.01 for d in steps])
    _, own = _newton(model, best, there.covariance, power)
    assert own.std(axis=0) == pytest.approx(moves(found).std(axis=0), rel=0.02)
    assert bias.converged
    reported = bias.errors * forecast.fractional_errors * np.sqrt(len(spectra) - 1)
    by_fisher = moves(jacobian @ there.matrix @ jacobian.T).std(axis=0)
    assert np.all(abs(reported - own.std(axis=0)) < abs(reported - by_fisher))


def test_only_eccentricity_correlates_harmonics():
    wide = Scenario.load("demo", {"grid.f_max": "0.62 mHz", "grid.t_max": "0.8 yr"})
    eccentric = wide.override({f"populations.emri.eccentricity_{k}": 0.2 for k in ("min", "max")})
    assert track_change(wide, eccentric, "emri").dropped > 1e-4
    assert track_change(wide, with_effect(wide, "newtonian"), "emri").dropped == 0


def test_the_command_reports_tracks_forecast_and_bias(chirpfield, tmp_path):
    settings = [part for key, value in SETTINGS.items() for part in ("--set", f"{key}={value}")]
    options = ["--effect", "inclination", "--realisations", 8, "--seed", 1, "--figure", "t.png"]
    outcome = chirpfield("effects", *settings, *options, "--json")
    assert outcome.status == 0
    found = outcome.json["effects"]["inclination"]
    assert found["tracks"]["emri"]["amplitude"] == pytest.approx(INCLINATION_GAIN, rel=1e-4)
    assert found["fractional_errors"]["emri.count"] < fisher(SMALL).fractional_errors[0]
    assert min(found["ignored"]["errors"]) > 0
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_the_model_that_ignores_tdi_has_its_mean_and_its_two_point_variance():
    plain = SMALL.override({"populations.emri.snr_max": 2})
    tdi = with_effect(plain, "tdi")
    model = at_rest(plain, tdi)
    true, assumed = (moments(each, without=["four_point"]) for each in (tdi, model))
    np.testing.assert_allclose(as_strain(true.mean, tdi, model), assumed.mean, rtol=1e-5)
    relative = [each.covariance.entry(0, 0) / each.mean[0, 0] ** 2 for each in (true, assumed)]
    assert relative == pytest.approx([0.5, 0.5], rel=1e-3)


def test_bad_requests():
    with pytest.raises(InputError, match="Did you mean 'doppler'"):
        effects(SMALL, ["dopler"])
    with pytest.raises(InputError, match="already has an effect on"):
        effects(with_effect(SMALL, "doppler"))
    with pytest.raises(InputError, match="already has an effect on"):
        effects(with_effect(SMALL, "tdi"))
    with pytest.warns(UserWarning, match="TDI response is left out"), pytest.raises(InputError):
        effects(SMALL.override({"noise.curve": "tianqin"}), realisations=1)
    with pytest.raises(InputError, match="realisations"):
        effects(SMALL, realisations=1)
