"""A spectrum beside its expected value, and the characteristic strain of each of its parts."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..analytic.views import PowerBudget, characteristic_strain
from ..common.types import Array
from ..model import Spectrum
from ..model.config.quantities import FREQUENCY, TIME
from . import style

_BANDS = 40  # into which the data are averaged
_ROWS_SHOWN = 60  # of pixels: few enough to see each one
_BRIGHTEST = 5.0  # times the mean. An exponential pixel exceeds it once in 150
_LINE_STYLES = ("-", ":", "-.")


def spectrum_figure(spectrum: Spectrum, budget: PowerBudget) -> Figure:
    """Left: the data and the theory across the band. Right: a close view of single pixels."""
    with style.figure(height=3.8) as drawn:
        whole, close = drawn.subplots(1, 2, width_ratios=(3, 2))
        _draw_band(whole, spectrum, budget)
        _draw_pixels(close, spectrum, budget.total)
        return drawn


def draw_strains(axes: Axes, budgets: Mapping[str, PowerBudget]) -> None:
    """One colour a scenario and one line style a population, with the first scenario's noise."""
    first = next(iter(budgets.values()))
    unit, size = frequency_unit(first.grid.f_max)
    names = dict.fromkeys(name for budget in budgets.values() for name in budget.populations)
    dashes = {name: _LINE_STYLES[index % len(_LINE_STYLES)] for index, name in enumerate(names)}
    for index, budget in enumerate(budgets.values()):
        for name, power in budget.populations.items():
            strain = characteristic_strain(power, budget.grid)
            x, colour = budget.grid.frequencies / size, style.colour(index)
            axes.plot(x[1:], strain[1:], color=colour, linestyle=dashes[name])  # row 0 is an edge
    handles = [Line2D([], [], color=style.INK, ls=dashes[n], label=style.label(n)) for n in names]
    if first.noise.any():
        noise = characteristic_strain(first.noise, first.grid)
        handles += axes.plot(
            first.grid.frequencies / size, noise, "--", c=style.GREY, label="noise"
        )
    axes.set(yscale="log", xlabel=f"Frequency [{unit}]", ylabel="Characteristic strain")
    axes.legend(handles=handles)


def frequency_unit(frequency: float) -> tuple[str, float]:
    """The unit in which to plot frequencies up to this one, and its size in Hz."""
    unit = FREQUENCY.fitting_unit(frequency)
    return unit, FREQUENCY.units[unit]


def _draw_band(axes: Axes, spectrum: Spectrum, budget: PowerBudget) -> None:
    grid = spectrum.grid
    unit, size = frequency_unit(grid.f_max)
    x = grid.frequencies / size
    for index, (name, power) in enumerate(budget.populations.items()):
        if power.any():
            strain = characteristic_strain(power, grid)
            axes.plot(x, strain, color=style.colour(index), label=style.label(name))
    if budget.noise.any():
        axes.plot(x, characteristic_strain(budget.noise, grid), "--", c=style.GREY, label="noise")
    total = characteristic_strain(budget.total, grid)
    axes.plot(x, total, color=style.INK, linewidth=1, label="total")
    measured = np.sqrt(_in_bands(characteristic_strain(spectrum.power, grid) ** 2))
    axes.plot(_in_bands(x), measured, "o", color=style.INK, markersize=3, label="data")
    axes.set(yscale="log", xlabel=f"Frequency [{unit}]", ylabel="Characteristic strain")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, fontsize=9, columnspacing=1)


def _draw_pixels(axes: Axes, spectrum: Spectrum, mean: Array) -> None:
    grid, rows = spectrum.grid, slice(-_ROWS_SHOWN, None)
    unit, size = frequency_unit(grid.f_max)
    time_unit = TIME.fitting_unit(grid.window)
    image = axes.pcolormesh(
        _edges(grid.times, grid.dtau) / TIME.units[time_unit],
        _edges(grid.frequencies[rows], grid.df) / size,
        spectrum.power[rows] / mean[rows],
        vmin=0,
        vmax=_BRIGHTEST,
        cmap="magma",
    )
    axes.figure.colorbar(image, extend="max", label="Power / expected")
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel=f"Time [{time_unit}]", ylabel=f"Frequency [{unit}]")


def _in_bands(values: Array) -> Array:
    return np.array([band.mean() for band in np.array_split(values, min(_BANDS, len(values)))])


def _edges(centres: Array, step: float) -> Array:
    return np.append(centres, centres[-1] + step) - step / 2
