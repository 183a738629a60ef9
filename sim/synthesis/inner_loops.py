"""The inner loops, which evaluate a group of sources across one segment.

`centre` finds each source's state in the segment's middle, in loops that run across the group.
The `add_` loops then run across time, BLOCK points at once, into the rows that `cells` chose.
"""

import numpy as np
from numpy.typing import NDArray

from ...common.jit import greater, lesser
from ...common.types import Array, Indices
from ...model.constants import YEAR
from ..kernels.decorators import inline, step
from ..kernels.simd_math import fine_sincos, fraction, sincos
from .phase_evolution import TABLE_ROWS, SourceState, advance, end_frequencies, observe
from .record import FADE_START, Recording
from .tiling import BLOCK, GROUP

Rows = NDArray[np.uint32]

SERIES_TOLERANCE = 1e-7
"""The largest error, relative to a source's amplitude, for which a series replaces its formula."""

# A group's working values lie in one flat array, a field after another at these offsets. With
# offsets known at compile time, LLVM can see that fields do not overlap, and vectorises.
FREQUENCY, RATE, AMPLITUDE, PHASE, BEND = range(0, 5 * GROUP, GROUP)
DELAY_COS, DELAY_SIN, CARRIER, METHOD = range(5 * GROUP, 9 * GROUP, GROUP)
WORK_SIZE = 9 * GROUP
GROUP_SIZE = TABLE_ROWS * GROUP  # its sources' states lie in another, in the same way

SKIP, SERIES, EXACT = range(3)  # the values of METHOD


@step
def point_offsets(points: int, duration: float) -> Array:
    """For each block, the times u of its points, then cos and sin of 2 pi u / yr."""
    offsets = np.empty((points // BLOCK, 3 * BLOCK))
    for point in range(points):
        block, j = divmod(point, BLOCK)
        u = (point / points - 0.5) * duration
        offsets[block, j] = u
        offsets[block, 2 * BLOCK + j], offsets[block, BLOCK + j] = fine_sincos(u / YEAR)
    return offsets


@step
def gather(table: Array, members: Indices, group: Array) -> int:
    """Copy some columns of a state table to `group`, a field after another, and count them."""
    for field in range(len(table)):
        for i in range(len(members)):
            group[field * GROUP + i] = table[field, np.uint64(members[i])]
    return len(members)


@inline
def member(group: Array, i: int) -> SourceState:
    """Source `i` of a group."""
    nu, rate, amplitude = group[i], group[GROUP + i], group[2 * GROUP + i]
    phase, delay, longitude = group[3 * GROUP + i], group[4 * GROUP + i], group[5 * GROUP + i]
    return SourceState(nu, rate, amplitude, phase, delay, longitude)


@step
def centre(
    group: Array,
    count: int,
    middle: float,
    duration: float,
    faded: bool,
    record: Recording,
    work: Array,
) -> None:
    """Each source's state in the middle of a segment, and the method that suits it there."""
    count = lesser(count, GROUP)  # LLVM must know this bound to keep the fields apart
    for i in range(count):
        now = advance(member(group, i), middle, record.newtonian)
        bend = 8 / 3 * now.rate / now.frequency if record.newtonian else 0.0
        work[FREQUENCY + i] = work[CARRIER + i] = now.frequency
        work[RATE + i], work[BEND + i] = now.rate, bend
        work[AMPLITUDE + i], work[PHASE + i] = now.amplitude, fraction(now.phase)
        work[METHOD + i] = SERIES if _series_holds(now, bend, duration / 2) else EXACT
    for i in range(count):
        source = member(group, i)
        sin, cos = fine_sincos(middle * (1 / YEAR) - source.longitude)
        work[DELAY_COS + i], work[DELAY_SIN + i] = source.delay * cos, source.delay * sin
    if faded:
        begin, end, nyquist = middle - duration / 2, middle + duration / 2, 0.5 / record.dt
        for i in range(count):
            low, high = end_frequencies(member(group, i), begin, end, record)
            method = EXACT if greater(high, -low) > FADE_START else work[METHOD + i]
            work[METHOD + i] = SKIP if (low > 1) | (high < -1) else method
            work[CARRIER + i] = lesser(greater(work[CARRIER + i], -nyquist), nyquist)


@inline
def _series_holds(now: SourceState, bend: float, u: float) -> bool:
    """Whether the first terms that `add_curved` drops are small, up to `u` from the middle.

    They are (bend u)^3 times: 0.12 in amplitude, 0.6 r u^2 radians in phase, and 3 r u delay
    radians in Doppler phase.
    """
    dropped = 0.12 + abs(now.rate) * u * (0.6 * u + 3 * now.delay)
    return abs(bend * u) ** 3 * dropped < SERIES_TOLERANCE


@inline
def add_wave(rows: Array, row: int, j: int, amplitude: float, turns: float) -> None:
    """Add `amplitude` exp(2 pi i `turns`) to point `j` of a row."""
    sin, cos = sincos(turns)
    rows[row, j] += amplitude * cos
    rows[row, BLOCK + j] += amplitude * sin


@step
def add_curved(work: Array, firsts: Rows, offsets: Array, rows: Array) -> None:
    """The binomial series of the Newtonian inspiral in x = 1 - bend u, with the Doppler phase.

    With b = bend u, and f1 = (3/8) f0 bend, the coefficients below are those of::

        x^(-3/8) = 1 + (3/8) b (1 + (11/16) b + (209/384) b^2),
        x^(-1/4) = 1 + (1/4) b + (5/32) b^2.

    A linear chirp has no bend. `firsts` holds the first row of each source's cell.
    """
    for i in range(len(firsts)):
        if work[METHOD + i] != SERIES:
            continue
        first, phase, bend = firsts[i], work[PHASE + i], work[BEND + i]
        f0, f1, a0 = work[FREQUENCY + i], work[RATE + i], work[AMPLITUDE + i]
        f2, f3 = 11 / 16 * f1 * bend, 209 / 384 * f1 * bend**2
        a1, a2 = 1 / 4 * a0 * bend, 5 / 32 * a0 * bend**2
        detuning = f0 - work[CARRIER + i]
        delay_cos, delay_sin = work[DELAY_COS + i], work[DELAY_SIN + i]
        for block in range(len(offsets)):
            for j in range(BLOCK):
                u = offsets[block, j]
                cos, sin = offsets[block, BLOCK + j], offsets[block, 2 * BLOCK + j]
                turns = phase + u * (detuning + u * (f1 / 2 + u * (f2 * (1 / 3) + u * (f3 / 4))))
                turns += (f0 + u * (f1 + u * (f2 + u * f3))) * (delay_cos * cos - delay_sin * sin)
                add_wave(rows, first + block, j, a0 + u * (a1 + u * a2), turns)


@step
def add_exact(
    group: Array,
    work: Array,
    firsts: Rows,
    offsets: Array,
    middle: float,
    faded: bool,
    record: Recording,
    rows: Array,
) -> None:
    """The full formula, for sources that are fading or bend too much for the series."""
    for i in range(len(firsts)):
        if work[METHOD + i] != EXACT:
            continue
        source, first, carrier = member(group, i), firsts[i], work[CARRIER + i]
        for block in range(len(offsets)):
            for j in range(BLOCK):
                u = offsets[block, j]
                amplitude, turns = observe(source, middle + u, record, faded)
                add_wave(rows, first + block, j, amplitude, turns - carrier * u)
