"""Injections: realisations drawn from the prior, and a record of each one's posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.types import Array
from ...inference.mask_choice import MaskLike
from ...inference.parametrisation.coordinates import Coordinates
from ...inference.prepared_data import prepare
from ...inference.simulations import observe
from ...inference.statistics.low_frequency_cut import from_row
from ...model import Scenario, Spectrum
from ...model.seeds import stream
from ...sim import simulate
from .derived_parameters import DerivedParameters

Records = NDArray[Any]
"""Structured arrays, with the fields truth, draws, converged and outside."""

_DRAWS = 499  # kept of each chain, whose effective size is several thousand


@dataclass(frozen=True)
class Injections:
    """The injections of one `seed`. They are the same whichever likelihood is tested on them.

    They hold the contaminants of `scenario`, and each is then masked as `sample` would mask it.
    If a user's simulator made them, their power is `given`.
    """

    scenario: Scenario
    coordinates: Coordinates
    derived: DerivedParameters
    seed: int
    mask: MaskLike = None
    given: Array | None = None

    def truth(self, index: int) -> Array:
        return self.coordinates.draw(self.generator(index, "truth"), 1)[0]

    def spectrum(self, index: int, row: int = 0) -> Spectrum:
        """With every source that reaches the rows from `row` up. Those below are not to be used."""
        if self.given is not None:
            spectrum = Spectrum(
                self.given[index], self.scenario.grid, self.scenario.gap_intervals, *self._channel
            )
            return (
                spectrum
                if self.mask is None
                else prepare(self.scenario, spectrum, self.mask).spectrum
            )
        scenario = self.scenario.at(self.truth(index))
        seed = stream(self.seed, "injection", index, "strain")
        if self.mask is not None:
            return prepare(self.scenario, simulate(scenario, seed, threads=1), self.mask).spectrum
        return observe(scenario, seed, band=from_row(scenario, row).grid, contaminated=True)

    @property
    def _channel(self) -> tuple[str | None, dict[str, Any]]:
        detector = self.scenario.detector
        return detector.channel if detector.tdi else None, detector.settings()

    def power(self, index: int) -> Array:
        return self.spectrum(index).power

    def generator(self, index: int, purpose: str) -> np.random.Generator:
        return np.random.default_rng(stream(self.seed, "injection", index, purpose))

    def record(self, index: int, draws: Array, converged: bool, outside: bool) -> Records:
        """What is kept of an injection whose posterior has these `draws` of the parameters."""
        size = len(self.derived.names)
        layout = [("truth", float, (size,)), ("draws", float, (_DRAWS, size))]
        record = np.zeros((), [*layout, ("converged", bool), ("outside", bool)])
        kept = self.generator(index, "thinning").choice(draws, _DRAWS, replace=False)
        record["truth"] = self.derived(self.truth(index)[None])[0]
        record["draws"] = self.derived(kept)
        record["converged"], record["outside"] = converged, outside
        return record
