"""Data sets as a likelihood takes them: one or many, held in memory or made on demand."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..common.types import Array, Progress
from ..model import Grid, Spectrum
from ..sim.ensemble.runner import Stage
from .factorisations import side_by_side

Collect = Callable[[Stage, Callable[[int], Array], int], Array]
"""`collect(stage, task, count)` stacks `task(0)` to `task(count - 1)`, here or on a cluster."""

STAGE = Stage("Evaluating the exact likelihood", "Evaluating the exact likelihood")


@dataclass(frozen=True)
class DataSource:
    """Some data sets with one scenario, and the means to share work among them.

    Attributes:
        spectrum: `spectrum(index, row)` gives one, which need be right only from `row` upward. It
            can be pickled.
        powers: Gives the power of them all, as (data sets, n_f, n_tau).
        collect: Runs the exact evaluations that they share.
    """

    spectrum: Callable[[int, int], Spectrum]
    powers: Callable[[], Array]
    collect: Collect


def held(spectra: Sequence[Spectrum], collect: Collect) -> DataSource:
    """Spectra that are in memory already."""
    return DataSource(
        partial(_pick, spectra), lambda: np.array([each.power for each in spectra]), collect
    )


def here(grid: Grid, progress: Progress | None) -> Collect:
    """Exact evaluations on this machine, with no checkpoint, counted as one stage."""
    done = itertools.count(1)

    def collect(stage: Stage, task: Callable[[int], Array], count: int) -> Array:
        rows = []
        for row in side_by_side(grid, task, range(count)):
            rows.append(row)
            if progress is not None:
                progress(STAGE.label, next(done), 0)
        return np.array(rows)

    return collect


def _pick(spectra: Sequence[Spectrum], index: int, row: int) -> Spectrum:
    return spectra[index]
