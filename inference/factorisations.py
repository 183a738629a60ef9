"""The theory's moments and Cholesky factor at the many parameters that a posterior asks for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from threading import Lock
from typing import TypeVar

import numpy as np

from ..analytic import SharedBases, moments
from ..analytic.blocks import factor_bytes
from ..analytic.fixed_tracks import FixedTracks
from ..analytic.solvers.interface import Solver
from ..analytic.solvers.low_rank_mask import LowRankMask, with_mask
from ..common.memory import keep_freed_memory
from ..common.parallel import ordered_map, threads_that_fit
from ..common.types import Array, Indices, Mask
from ..model import Grid, Scenario

Item = TypeVar("Item")
Result = TypeVar("Result")

_PEAK_OVER_FACTOR = 4  # a likelihood's memory, with its tables and samples, over its factor's

_lock = Lock()  # threads that need the same tracks wait for one to compress them


def factored(
    scenario: Scenario,
    parameters: Sequence[float] | Array,
    bases: SharedBases | None = None,
    mask: Mask | None = None,
) -> tuple[Array, Solver]:
    """The flattened mean and the covariance's factor at these values of the free `parameters`."""
    theory = moments(scenario.at(parameters))
    if bases is None and has_fixed_tracks(scenario):
        with _lock:
            tracks = _fixed_tracks(scenario)
        if tracks:
            return theory.mean.ravel(), tracks.factor(theory.covariance, mask)
    return theory.mean.ravel(), theory.covariance.factor(bases=bases, mask=mask)


def by_mask(solver: Solver, masks: Mask) -> Iterator[tuple[Indices, Solver | LowRankMask]]:
    """The data sets that share each of the `masks` (data sets, pixels), and their solver.

    The `solver` is that of the pixels that are masked in all of them.
    """
    groups: dict[bytes, list[int]] = {}
    for index, mask in enumerate(np.packbits(masks, axis=1)):
        groups.setdefault(mask.tobytes(), []).append(index)
    for group in groups.values():
        yield np.array(group), with_mask(solver, masks[group[0]])


def has_fixed_tracks(scenario: Scenario) -> bool:
    """Whether the free parameters leave each source's track as it is: counts, noise, background."""
    return all(p.amount or p.owner not in scenario.populations for p in scenario.parameters)


def side_by_side(
    grid: Grid, task: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """`task` of each item in turn, where each factors a covariance: as many at once as fit.

    A factorisation is a recursion along the band, and alone leaves all cores but one idle.
    """
    keep_freed_memory()
    return ordered_map(task, items, threads_that_fit(likelihood_bytes(grid)))


def likelihood_bytes(grid: Grid) -> int:
    """The working memory of one factorisation."""
    return _PEAK_OVER_FACTOR * factor_bytes(grid)


@lru_cache(maxsize=2)
def _fixed_tracks(scenario: Scenario) -> FixedTracks | None:
    covariance = moments(scenario.at(scenario.fiducial)).covariance  # with its cuts held still
    usable = covariance.four_point and covariance.level.min() > 0
    return FixedTracks(covariance) if usable and covariance.solver_name() == "fast" else None
