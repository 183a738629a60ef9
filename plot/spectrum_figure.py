"""A spectrum beside its expected value, and the characteristic strain of each of its parts."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import uniform_filter1d

from ..analytic.views import PowerBudget, characteristic_strain, power_budget
from ..common.types import Array
from ..model import Scenario, Spectrum
from ..model.arguments import public
from ..model.config.quantities import FREQUENCY, TIME
from . import style

_BANDS = 40  # into which the data are averaged
_ROWS_SHOWN = 60  # of pixels: few enough to see each one
_BRIGHTEST = 5.0  # times the mean. An exponential pixel exceeds it once in 150
_SMOOTHED_ROWS = 21  # of the running mean: many more than one track covers
_LINE_STYLES = ("-", ":", "-.")


@public
def spectrum(spectrum: Spectrum, scenario: Scenario | None = None) -> Figure:
    """Left: characteristic strain across the band. Right: single pixels at the top of the band.

    The right panel has the top 60 rows at most, and says so. `screening` shows every pixel.

    Args:
        spectrum: The data. Masked pixels are left blank, and out of the averages.
        scenario: Adds the mean that it predicts, for the noise and each population. The pixels
            are then divided by that mean, and otherwise by their own running mean.
    """
    budget = None if scenario is None else power_budget(scenario.matching(spectrum))
    with style.figure(height=3.8) as drawn:
        whole, close = drawn.subplots(1, 2, width_ratios=(3, 2))
        _draw_band(whole, spectrum, budget)
        _draw_pixels(close, spectrum, budget)
        return drawn


def draw_strains(axes: Axes, budgets: Mapping[str, PowerBudget]) -> None:
    """One colour a scenario and one line style a population, with the first scenario's noise."""
    first = next(iter(budgets.values()))
    unit, size = frequency_unit(first.grid.f_max)
    names = dict.fromkeys(name for budget in budgets.values() for name in budget.populations)
    dashes = {name: _LINE_STYLES[index % len(_LINE_STYLES)] for index, name in enumerate(names)}
    for index, budget in enumerate(budgets.values()):
        for name, power in budget.populations.items():
            strain = characteristic_strain(power / budget.gain, budget.grid)
            x, colour = budget.grid.frequencies / size, style.colour(index)
            axes.plot(x[1:], strain[1:], color=colour, linestyle=dashes[name])  # row 0 is an edge
    handles = [Line2D([], [], color=style.INK, ls=dashes[n], label=style.label(n)) for n in names]
    if first.noise.any():
        noise = characteristic_strain(first.noise / first.gain, first.grid)
        handles += axes.plot(
            first.grid.frequencies / size, noise, "--", c=style.GREY, label="noise"
        )
    axes.set(yscale="log", xlabel=f"Frequency [{unit}]", ylabel="Characteristic strain")
    axes.legend(handles=handles)


def frequency_unit(frequency: float) -> tuple[str, float]:
    """The unit in which to plot frequencies up to this one, and its size in Hz."""
    unit = FREQUENCY.fitting_unit(frequency)
    return unit, FREQUENCY.units[unit]


def _draw_band(axes: Axes, spectrum: Spectrum, budget: PowerBudget | None) -> None:
    grid = spectrum.grid
    unit, size = frequency_unit(grid.f_max)
    x = grid.frequencies / size
    kept = ~spectrum.mask.all(axis=1)
    strain = np.where(kept, characteristic_strain(_row_means(spectrum.power), grid), np.nan)
    if budget is None:
        axes.plot(x, strain, color=style.GREY, alpha=0.5, linewidth=0.5, label="each frequency")
    else:
        _draw_budget(axes, np.r_[np.nan, x[1:]], budget)  # row 0 may hold half its sources
    centres, measured = _in_bands(x[kept]), np.sqrt(_in_bands(strain[kept] ** 2))
    axes.plot(centres, measured, "o", color=style.INK, markersize=3, label="data, in bands")
    channel = spectrum.tdi_channel
    quantity = "Characteristic strain" if channel is None else f"√(f S) of TDI {channel}"
    axes.set(xlabel=f"Frequency [{unit}]", ylabel=style.label(quantity))
    axes.set_yscale("log" if measured.any() else "linear")
    axes.figure.legend(loc="outside upper left", ncols=7, fontsize=9, columnspacing=1)


def _draw_budget(axes: Axes, x: Array, budget: PowerBudget) -> None:
    grid = budget.grid
    for index, (name, power) in enumerate(budget.populations.items()):
        if power.any():
            strain = characteristic_strain(power, grid)
            axes.plot(x, strain, color=style.colour(index), lw=2.5, label=style.label(name))
    if budget.noise.any():
        axes.plot(x, characteristic_strain(budget.noise, grid), "--", c=style.GREY, label="noise")
    total = characteristic_strain(budget.total, grid)
    axes.plot(x, total, color=style.INK, linewidth=1, label="total")


def _draw_pixels(axes: Axes, spectrum: Spectrum, budget: PowerBudget | None) -> None:
    grid, rows = spectrum.grid, slice(-_ROWS_SHOWN, None)
    power = spectrum.power[rows]
    if budget is None:
        sums = np.nansum(power, axis=1), (~spectrum.mask[rows]).sum(axis=1, dtype=float)
        total, count = (uniform_filter1d(each, _SMOOTHED_ROWS)[:, None] for each in sums)
        mean, name = total / count.clip(min=1 / _SMOOTHED_ROWS), "running mean"
    else:
        mean, name = budget.total[rows], "expected"
    unit, size = frequency_unit(grid.f_max)
    time_unit = TIME.fitting_unit(grid.window)
    image = axes.pcolormesh(
        _edges(grid.times, grid.dtau) / TIME.units[time_unit],
        _edges(grid.frequencies[rows], grid.df) / size,
        power / np.where(mean > 0, mean, np.nan),
        vmin=0,
        vmax=_BRIGHTEST,
        cmap="magma",
    )
    axes.figure.colorbar(image, extend="max", label=f"Power / {name}")
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel=f"Time [{time_unit}]", ylabel=f"Frequency [{unit}]")
    if grid.n_f > _ROWS_SHOWN:
        axes.set_title(f"The top {_ROWS_SHOWN} of {grid.n_f:,} rows", fontsize=10)


def _row_means(power: Array) -> Array:
    """The mean of each row's unmasked pixels, as a column. It is zero where there are none."""
    return np.ma.masked_invalid(power).mean(axis=1, keepdims=True).filled(0)


def _in_bands(values: Array) -> Array:
    return np.array([band.mean() for band in np.array_split(values, min(_BANDS, len(values)))])


def _edges(centres: Array, step: float) -> Array:
    return np.append(centres, centres[-1] + step) - step / 2
