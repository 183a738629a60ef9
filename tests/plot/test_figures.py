"""What the figures show, and that they keep to themselves."""

import io
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from astropy import units
from matplotlib.figure import Figure

import chirpfield as cf
from chirpfield import plot
from chirpfield.inference import Detection, Forecast, Posterior
from chirpfield.plot import style

SMALL = cf.Scenario.load(
    Path(__file__).parents[2] / "examples" / "small.toml",
    {"grid.f_max": "1.3 mHz", "inference.free": ["emri.count", "emri.mass_mean"]},
)
BROKEN_MATHS = r"_$a_b^\nope$"


def posterior_of(width, likelihood="sandwich", names=SMALL.free):
    chain = SMALL.fiducial * np.exp(width * np.random.default_rng(0).normal(size=(200, 10, 2)))
    return Posterior(
        names, chain, np.zeros((200, 10)), np.ones(2), 0.5, True, likelihood, "", None, 0, 0, 1, ()
    )


def forecast_of(errors, names=SMALL.free):
    matrix = np.diag(np.array(errors) ** -2.0)
    return Forecast(names, matrix, 0 * matrix, np.array([1e-3]), matrix[None], 0.0)


def pixels(figure):
    buffer = io.BytesIO()
    figure.savefig(buffer, format="raw", dpi=30)
    return buffer.getvalue()


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_spectrum_is_drawn_alone_or_over_its_theory():
    """Data at twice the predicted mean read 2 against the theory, and 1 against themselves."""
    spectrum = cf.Spectrum(2 * cf.moments(SMALL).mean, SMALL.grid)
    against, alone = plot.spectrum(spectrum, SMALL), plot.spectrum(spectrum)
    np.testing.assert_allclose(against.axes[1].collections[0].get_array(), 2, rtol=1e-3)
    assert np.median(alone.axes[1].collections[0].get_array().data) == pytest.approx(1, rel=0.1)
    assert "emri" in against.axes[0].get_legend_handles_labels()[1]


def test_a_forecast_draws_the_contour_that_holds_90_per_cent():
    x, y = plot.forecast(forecast_of([0.1, 0.02])).axes[1].lines[0].get_data()
    chi_square = ((x - 1) / 0.1) ** 2 + ((y - 1) / 0.02) ** 2
    np.testing.assert_allclose(1 - np.exp(-chi_square / 2), 0.9)


def test_a_second_posterior_is_matched_by_name_and_both_are_named():
    narrow, wide = posterior_of(0.01), posterior_of(0.1, "gaussian")
    swapped = replace(wide, names=wide.names[::-1], chain=wide.chain[..., ::-1], converged=False)
    figure = plot.posterior(narrow, other=swapped)
    assert legend(figure) == ["sandwich likelihood", "Gaussian likelihood (inconclusive)"]
    low, high = figure.axes[3].get_xlim()  # solar masses, and three deviations of the wider one
    assert 300 < low < 600 * np.exp(-0.3) and 600 * np.exp(0.3) < high < 1000
    tallest = max(patch.get_xy()[:, 1].max() for patch in figure.axes[3].patches)
    assert tallest < figure.axes[3].get_ylim()[1] < 2 * tallest


@pytest.mark.parametrize(
    "truth", [SMALL, SMALL.fiducial, {"emri.mass_mean": 600 * units.Msun, "emri.count": 3000}]
)
def test_the_truth_is_marked_in_everyday_units(truth):
    marked = plot.posterior(posterior_of(0.1), truth).axes[3].lines[0].get_xdata()
    np.testing.assert_allclose(marked, 600, rtol=1e-4)


def test_a_figure_neither_changes_the_users_style_nor_takes_it_when_saved_later():
    hostile = {"xtick.color": "red", "font.size": 30, "text.usetex": True}
    expected = pixels(plot.build_up(forecast_of([0.1, 0.02])))
    with matplotlib.rc_context(hostile):
        before = dict(dict.items(matplotlib.rcParams))  # which does not resolve the backend
        figure = plot.build_up(forecast_of([0.1, 0.02]))
        assert pixels(figure) == expected
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert isinstance(figure, Figure)


def test_names_are_not_typeset():
    names = (f"{BROKEN_MATHS}.count", f"{BROKEN_MATHS}.mass_mean")
    forecast = forecast_of([0.1, 0.1], names)
    figures = [
        plot.posterior(posterior_of(0.1, names=names), forecast=forecast),
        plot.forecast({BROKEN_MATHS: forecast}),
        plot.detection(Detection(BROKEN_MATHS, 5.0, np.arange(9.0), 1)),
    ]
    assert all(map(pixels, figures))
    assert "nope" in legend(figures[1])[0]
    with style.figure() as control:
        control.suptitle(BROKEN_MATHS)
    with pytest.raises(ValueError, match="nope"):
        pixels(control)


@pytest.mark.parametrize("name", plot.__all__)
def test_a_wrong_type_is_bad_input(name):
    with pytest.raises(cf.InputError, match=r"Give a|Make one"):
        getattr(plot, name)([1.0])


def test_what_does_not_match_is_bad_input():
    posterior, forecast = posterior_of(0.1), forecast_of([0.1], ("emri.count",))
    with pytest.raises(cf.InputError, match=r"`forecast` lacks emri\.mass_mean"):
        plot.posterior(posterior, forecast=forecast)
    with pytest.raises(cf.InputError, match="one value for each"):
        plot.posterior(posterior, [1.0])
    with pytest.raises(cf.InputError, match="same names"):
        plot.forecast({"a": forecast}, {"b": SMALL})
    with pytest.raises(cf.InputError, match="outside the scenario's band"):
        plot.covariance(SMALL, 1.1)
