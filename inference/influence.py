"""Do a few pixels move the posterior by more than its own width?

`screen` finds what the model cannot have produced. A fainter line escapes it and may still move a
posterior, since the Gaussian likelihood is quadratic in the pixels. So the few loudest features are
left out in turn, and the posterior's draws are reweighted by the change in ln L. This is the case
deletion of Peruggia (1997), and needs no new chain.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from ..common.types import Array, Mask
from ..model import Grid, Spectrum
from ..model.config.quantities import FREQUENCY, TIME
from .parametrisation.coordinates import Coordinates
from .screening.findings import LoudTrack
from .screening.strips import DOPPLER

Change = Callable[[Spectrum, Sequence[Spectrum], Array], Array]
"""`change(data, others, points)` is ln L of the others less the data's, as (others, points)."""

_DRAWS = 4096  # a shift of one width leaves 1 / e of them in effect, and is good to 0.03
_FEW = 0.05  # of the pixels. More are a part of the data, and may well move a posterior
_SURELY_SMALL = 0.4  # widths, which leaves the rough form room to err by a factor of 2.5
_TRACKS = 2  # of the loudest


def influence_doubts(
    coordinates: Coordinates,
    spectrum: Spectrum,
    tracks: Sequence[LoudTrack],
    points: Array,
    change: Change,
    rough: Change | None = None,
) -> tuple[str, ...]:
    """Name the pixels that move the posterior, of draws `points`, by over its width, if any do.

    A `rough` form of the `change` is tried first, and is believed if it finds little.
    """
    if rough and largest_shift(coordinates, spectrum, tracks, points, rough)[0] < _SURELY_SMALL:
        return ()
    shift, name, place = largest_shift(coordinates, spectrum, tracks, points, change)
    if shift <= 1:
        return ()
    # Reweighting cannot move a posterior past its own last draws.
    amount = f"{shift:.1f}" if shift < 2 else "2 or more"
    return (
        f"A few pixels decide this posterior: leaving out {place[0]} moves {name} by {amount} "
        "times its error. If they do not belong to the scenario's populations, sample again with "
        f'the mask "{place[1]}".',
    )


def largest_shift(
    coordinates: Coordinates,
    spectrum: Spectrum,
    tracks: Sequence[LoudTrack],
    points: Array,
    change: Change,
) -> tuple[float, str, tuple[str, str]]:
    """The largest shift in widths, its parameter, and its pixels in words and as a range."""
    scenario, points = coordinates.power.scenario, points[:: 1 + len(points) // _DRAWS]
    parameters = coordinates.to_parameters(points)
    mean = coordinates.power.predicted(parameters[-1]).reshape(scenario.grid.shape)
    found = _features(scenario.grid, spectrum.power / mean, scenario.moving, tracks)
    few = {words: pixels for words, pixels in found if 0 < pixels.mean() <= _FEW}
    if not few:
        return 0.0, "", ("", "")
    others = [spectrum.masked(pixels) for pixels in few.values()]
    weights = softmax(change(spectrum, others, points), axis=1)
    logs = scenario.to_coordinates(parameters)
    shifts = np.abs(weights @ logs - logs.mean(axis=0)) / np.maximum(logs.std(axis=0), 1e-12)
    feature, parameter = np.unravel_index(shifts.argmax(), shifts.shape)
    words, pixels = list(few.items())[feature]
    return float(shifts.max()), scenario.free[parameter], (words, _range(scenario.grid, pixels))


def _features(
    grid: Grid, ratio: Array, moving: bool, tracks: Sequence[LoudTrack]
) -> Iterator[tuple[str, Mask]]:
    """The loudest lines, pixel and tracks of `ratio` = power / mean, each after its description."""
    f, ratio = grid.frequencies[:, None], np.nan_to_num(ratio, nan=1.0)
    wander = DOPPLER * grid.f_max * moving
    half = int((wander + 2 * grid.resolution) / grid.df)
    smooth = uniform_filter1d(ratio, 2 * half + 1, axis=0, mode="constant", cval=1.0)
    # The median finds a steady line where the mean finds a row that one loud source crosses.
    for row in (smooth.mean(axis=1).argmax(), np.median(smooth, axis=1).argmax()):
        rows = np.abs(np.arange(grid.n_f)[:, None] - row) <= half
        yield f"the line at {f[row, 0] * 1e3:.5f} mHz", np.broadcast_to(rows, grid.shape)
    row, column = np.unravel_index(ratio.argmax(), ratio.shape)
    place = f"{f[row, 0] * 1e3:.5f} mHz and {TIME.show(grid.times[column])}"
    yield f"the pixel at {place}", (f == f[row]) & (grid.times == grid.times[column])
    for track in tracks[:_TRACKS]:
        ridge = track.frequency + track.chirp_rate * (grid.times - track.time)
        reach = max(2 * grid.track_width(track.chirp_rate) + wander, grid.df)
        place = f"{track.frequency * 1e3:.5f} mHz at {TIME.show(track.time)}"
        yield f"the track through {place}", np.abs(f - ridge) <= reach


def _range(grid: Grid, pixels: Mask) -> str:
    """The band that holds these pixels, as `mask=` and --mask take it."""
    low, high = grid.frequencies[pixels.any(axis=1)][[0, -1]] + grid.df / 2 * np.array([-1, 1])
    digits = 2 - int(np.floor(np.log10(grid.df / FREQUENCY.units["mHz"])))
    return " to ".join(f"{end * 1e3:.{max(digits, 1)}f} mHz" for end in (low, high))
