"""What the figures show, and that they keep to themselves."""

import io
import json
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
from chirpfield.model.constants import SOLAR_MASS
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
    tallest = max(patch.get_data().values.max() for patch in figure.axes[3].patches)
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


def test_contours_hold_their_share_of_a_thin_sheet_and_stop_at_a_bound():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]], 40_000)
    draws = SMALL.fiducial * (1 + 0.1 * z[z[:, 0] < 0.5])
    bounds = np.array([SMALL.fiducial / 10, SMALL.fiducial * [1.05, 10]])
    cut = replace(posterior_of(0.1), chain=draws[:, None], bounds=bounds)
    figure = plot.posterior(cut, forecast=forecast_of([0.005, 0.1]))
    filled, _ = figure.axes[2].collections
    shown = draws / [1e3, SOLAR_MASS]
    inner = filled.get_paths()[0]
    assert inner.contains_points(shown).mean() == pytest.approx(0.5, abs=0.02)
    assert inner.vertices[:, 0].max() == pytest.approx(3.15, rel=1e-3)
    assert max(path.vertices[:, 0].max() for path in filled.get_paths()) <= 3.15
    assert len(figure.axes[2].patches) == 1 and "outside the prior" in legend(figure)
    assert figure.axes[0].lines[0].get_ydata().max() < figure.axes[0].get_ylim()[1]


def test_labels_are_mathematical_unless_they_are_the_users_own():
    figure = plot.posterior(posterior_of(0.1), labels={"emri.mass_mean": "$m$"})
    assert figure.axes[2].get_xlabel() == r"$N_{\mathrm{emri}}$ [$10^{3}$]"
    assert figure.axes[2].get_ylabel() == r"$m$ [$M_\odot$]"
    for labels, message in (
        ({"emri.cont": "N"}, "Did you mean 'emri.count'"),
        ({"emri.count": BROKEN_MATHS}, "cannot typeset"),
        (["N", "M"], "dictionary"),
    ):
        with pytest.raises(cf.InputError, match=message):
            plot.forecast(forecast_of([0.1, 0.1]), labels=labels)


def test_one_panel_is_drawn_into_the_users_axes_and_nowhere_else():
    figure = Figure()
    first, second, third, spare = figure.subfigures(2)[0].subplots(1, 4)
    one = posterior_of(0.1).derive(count=lambda p: p["emri.count"])
    assert plot.posterior(one, SMALL, ax=first) is figure
    assert plot.build_up(forecast_of([0.1, 0.1]), ax=second) is figure
    assert plot.detection(Detection("emri", 5.0, np.arange(9.0), 1), ax=third) is figure
    assert [axes.has_data() for axes in figure.axes] == [True, True, True, False]
    assert first.get_xlabel() == "count" and first.lines[0].get_xdata()[0] == 3000
    with pytest.raises(cf.InputError, match="does not fit"):
        plot.posterior(posterior_of(0.1), ax=spare)


def test_a_grid_of_two_times_has_no_panel_of_one_point():
    tiny = SMALL.override({"grid.f_max": "1.1 mHz", "grid.t_max": "0.02 yr"})
    figure = plot.validation(cf.validate(tiny, realisations=24, seed=1))
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles[-1] == "Tracks by frequency" and titles.count("by time") == 2


def test_derived_quantities_keep_their_units_and_the_verdict():
    doubted = replace(posterior_of(0.1), doubts=("A doubt.",), warnings=("A doubt.", "A warning."))
    derived = doubted.derive(
        ratio=lambda p: p["emri.count"] / 3000,
        mass=lambda p: (p["emri.mass_mean"] * units.kg).to(units.Msun),
    )
    expected = np.exp(0.1 * 1.645 * np.array([[-1], [1]])) * [1, 600]
    np.testing.assert_allclose(derived.interval(), expected, rtol=0.015)
    assert all(text in repr(derived) for text in ("INCONCLUSIVE. A doubt.", "A warning.", "[Msun]"))
    assert [row[1] for row in derived.table(SMALL).rows] == ["1", "600"]
    summary = json.loads(json.dumps(derived.summary()))
    assert summary["parameters"]["mass"]["standard_deviation"] == pytest.approx(60, rel=0.06)
    figure = plot.posterior(derived, {"ratio": 1, "mass": 600 * SOLAR_MASS * units.kg})
    assert legend(figure)[0] == "sandwich likelihood (inconclusive)"
    np.testing.assert_allclose(figure.axes[3].lines[0].get_xdata(), 600, rtol=1e-4)
    assert pixels(
        plot.posterior(doubted.derive(a=lambda p: 0 * p["emri.count"], **derived.functions))
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: np.log(p["emri.count"] - 3000), r"x is not finite at [\d,]+ of 2,000 draws"),
        (lambda p: np.ma.log(p["emri.count"] - 3000), "x is not finite"),
        (lambda p: p["emri.count"].mean(), r"shape \(\).*shape \(2000,\)"),
        (lambda p: [p["emri.count"], 1.0], "one real number for each draw"),
        (lambda p: 1j * p["emri.count"], "complex"),
        (lambda p: p["emri.cont"], "Did you mean 'emri.count'"),
        (3.0, "not a function"),
    ],
)
def test_what_cannot_be_derived_is_bad_input(function, message):
    with pytest.raises(cf.InputError, match=message):
        posterior_of(0.1).derive(x=function)
