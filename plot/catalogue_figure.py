"""A catalogue against the smooth population that `from_catalogue` fits to it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.special import ndtr

from ..common.types import Array
from ..model import Population
from ..model.arguments import public
from ..model.constants import SOLAR_MASS
from ..model.distributions.catalogue_fit import fit_catalogue, restated, weighted_rows
from ..model.loading.population_files import catalogue_pieces
from . import style
from .spectrum_figure import frequency_unit

_STEPS = {"frequency": 0.1, "mass": 0.1, "amplitude": 0.25}  # in ln: two or more cells of the fit
_POINTS = 16  # of the midpoint rule in a band of frequency
_RATIOS = (0.7, 1.3)


@public
def catalogue_fit(catalogue: Any) -> Figure:
    """A catalogue's power, chirp masses and amplitudes, against those of the fitted population.

    The error bars on the power are the shot noise of the catalogue's own rows.

    Args:
        catalogue: Anything that a population's `from_catalogue` takes. It is read once.
    """
    name, pieces = catalogue_pieces(catalogue)
    sums: dict[str, Counter[int]] = defaultdict(Counter)
    population = Population(from_catalogue=fit_catalogue(name, _tallied(name, pieces, sums)))
    with style.figure(height=6.0) as drawn:
        axes = drawn.subplot_mosaic("PM;PM;PA;RA", width_ratios=(3, 2))
        _draw_power(axes["P"], axes["R"], population, sums)
        _draw_masses(axes["M"], population, sums)
        _draw_amplitudes(axes["A"], population, sums)
        axes["P"].set_title(style.label(f"{name}: {population.count:,.0f} sources"))
        return drawn


def _tallied(name: str, pieces: Iterable[Any], sums: dict[str, Counter[int]]) -> Iterator[Any]:
    """The same pieces. Once the fit has accepted one, it is added to the histograms in `sums`."""
    for piece in pieces:
        yield piece
        nu, rate, strain, weight = weighted_rows(name, piece)
        log_nu, log_mass, log_strain = restated(nu, rate, strain)
        falling = rate < 0
        for key, places, weights in (
            ("power", log_nu / _STEPS["frequency"], weight * strain**2),
            ("shot", log_nu / _STEPS["frequency"], (weight * strain**2) ** 2),
            ("rising", log_mass[~falling] / _STEPS["mass"], weight[~falling]),
            ("falling", log_mass[falling] / _STEPS["mass"], weight[falling]),
            ("amplitude", log_strain / _STEPS["amplitude"], weight),
        ):
            bins, which = np.unique(np.floor(places).astype(int), return_inverse=True)
            sums[key].update(dict(zip(bins.tolist(), np.bincount(which, weights), strict=True)))


def _histogram(sums: Counter[int], step: float) -> tuple[Array, Array]:
    """The logarithms of the bins' edges, and their contents."""
    bins = np.arange(min(sums), max(sums) + 2)
    return step * bins.astype(float), np.array([sums[each] for each in bins[:-1].tolist()], float)


def _bands(population: Population, sums: dict[str, Counter[int]]) -> tuple[Array, Array, Array]:
    """Edges (Hz) that stop at the population's ends, and nodes and widths as (bands, _POINTS)."""
    ends = population.mixture.frequency
    edges = np.exp(_histogram(sums["power"], _STEPS["frequency"])[0]).clip(ends.low, ends.high)
    fine = np.linspace(edges[:-1], edges[1:], _POINTS + 1, axis=1)
    return edges, (fine[:, 1:] + fine[:, :-1]) / 2, np.diff(fine)


def _draw_power(
    axes: Axes, ratios: Axes, population: Population, sums: dict[str, Counter[int]]
) -> None:
    edges, nu, widths = _bands(population, sums)
    power, shot = (_histogram(sums[key], 1.0)[1] for key in ("power", "shot"))
    density = population.count * population.amplitude_sums(nu.ravel(), 2).total()
    fitted = (density.reshape(nu.shape) * widths).sum(axis=1)
    filled = (power > 0) & (fitted > 0)
    unit, size = frequency_unit(edges[-1])
    x, errors = nu.mean(axis=1)[filled] / size, np.sqrt(shot[filled])
    bars: dict[str, Any] = {"fmt": "o", "color": style.MEASURED, "markersize": 3, "linewidth": 1}
    twice = 2 * np.diff(edges)[filled]  # a source's variance is A^2 / 2
    axes.errorbar(x, power[filled] / twice, errors / twice, label="catalogue", **bars)
    axes.set(xscale="log", yscale="log", ylabel="One-sided PSD [1/Hz]")
    axes.set_ylim((power[filled] / twice).min() / 3, (power[filled] / twice).max() * 3)
    axes.plot(nu.ravel() / size, density / 2, color=style.PREDICTED, label="fit")
    axes.tick_params(labelbottom=False, which="both")
    axes.legend()
    ratios.sharex(axes)
    ratios.errorbar(x, power[filled] / fitted[filled], errors / fitted[filled], **bars)
    ratios.axhline(1, color=style.PREDICTED)
    ratios.set(xlabel=f"Frequency [{unit}]", ylabel="Catalogue / fit", ylim=_RATIOS, xscale="log")
    style.plain_log_ticks(ratios.xaxis)


def _draw_masses(axes: Axes, population: Population, sums: dict[str, Counter[int]]) -> None:
    mixture: Any = population.mixture
    groups = mixture.groups
    counts = groups.share * mixture.bands.counts[groups.band]
    for key, sign, marker, line in (("rising", 1, "o", "-"), ("falling", -1, "v", "--")):
        if sums[key]:
            edges, found = _histogram(sums[key], _STEPS["mass"])
            own, label = groups.sign == sign, f"{key} frequency"
            below = ndtr((edges[:, None] - groups.log_mass[own]) / mixture.mass.std) @ counts[own]
            _compare(axes, edges - math.log(SOLAR_MASS), found, np.diff(below), marker, line, label)
    axes.set(xlabel=r"Chirp mass that gives the rate [$M_\odot$]")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize=9, columnspacing=1)
    style.plain_log_ticks(axes.xaxis)


def _draw_amplitudes(axes: Axes, population: Population, sums: dict[str, Counter[int]]) -> None:
    _, nu, widths = _bands(population, sums)
    edges, found = _histogram(sums["amplitude"], _STEPS["amplitude"])
    counts = population.amplitude_sums(nu.ravel(), 0)
    below = [population.count * widths.ravel() @ counts.total(limit) for limit in np.exp(edges)]
    _compare(axes, edges, found, np.diff(below), "o", "-", None)
    axes.set(xlabel="Amplitude")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _compare(
    axes: Axes, edges: Array, found: Array, fitted: Array, marker: str, line: str, label: str | None
) -> None:
    x = np.exp((edges[1:] + edges[:-1]) / 2)
    axes.plot(x, fitted, line, color=style.PREDICTED)
    axes.plot(x, found, marker, color=style.MEASURED, markersize=3, label=label)
    axes.set(xscale="log", yscale="log", ylabel="Sources in a bin")
    axes.set_ylim(0.5 * min(found[found > 0].min(), 1), 3 * axes.dataLim.y1)
