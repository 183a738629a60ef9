"""The kinds of likelihood, behind the one interface that `sample`, `train` and `calibrate` use.

A *method* first trains, which needs simulations but no data, and then gives the likelihood of each
of some data sets. To add one, write those steps, list it in METHODS, and give what it learns a
place in `Training` and in `formats/native/trained_file.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..common.errors import InputError
from ..common.types import Array, Mask
from ..model import Scenario, Spectrum
from .data_likelihood import DataLikelihood, anchor_change, covariance_change
from .data_source import DataSource
from .forecast.sandwich_errors import Scatter, checked_count
from .likelihoods import sandwich, synthetic
from .likelihoods.selection import Tails
from .parametrisation.coordinates import Coordinates
from .simulations import Simulator
from .statistics.own_summaries import OwnSummaries
from .training_limits import LEAST_SPARSE, WITHOUT_SPARSE

if TYPE_CHECKING:  # the Gaussian process is slow to import
    from .emulation.emulator import Emulator


@dataclass(frozen=True)
class Likelihoods:
    """Call it with a data set's index and a generator, for that one's likelihood. It pickles."""

    of: Callable[[int, np.random.Generator], DataLikelihood]
    emulator_error: float | None = None

    def __call__(self, index: int, rng: np.random.Generator) -> DataLikelihood:
        return self.of(index, rng)


@dataclass(frozen=True, eq=False)
class Training:
    """What the simulations gave.

    Attributes:
        likelihood: "gaussian", "sandwich" or "learned".
        reason: Why that one.
        simulations: How many were made, for the sandwich at each anchor.
        seed: Their seed.
        synthetic_fit: The learned likelihood.
        scatters: The sandwich's scatter at each anchor.
        mask: That of the simulations, if they were made inside `sample` for masked data.
        own: The user's summaries, which the learned likelihood adds to ours.
        as_in_0_2: Whether to keep to that version's summaries, because a checkpoint holds them.
        notes: What was given up to adapt it to some data.
    """

    likelihood: str
    reason: str
    simulations: int
    seed: int
    synthetic_fit: synthetic.SyntheticFit | None = None
    scatters: Sequence[Scatter] = ()
    mask: Mask | None = None
    own: OwnSummaries | None = None
    as_in_0_2: bool = False
    notes: tuple[str, ...] = ()


class Method(Protocol):
    """One kind of likelihood.

    Attributes:
        thinned: Whether its simulations may stand in for faint sources with fewer.
        shares_work: Whether one data set's likelihood depends on which others it is made with.
    """

    thinned: bool
    shares_work: bool

    def simulations(self, scenario: Scenario, asked: int | None) -> int:
        """How many to make, if the user `asked` for this many."""

    def train(
        self, coordinates: Coordinates, simulator: Simulator, request: Training, lazily: bool
    ) -> Training:
        """The `request` with all that it learns. If `lazily`, it may simulate only when asked."""

    def given(
        self,
        coordinates: Coordinates,
        training: Training,
        data: DataSource,
        rng: np.random.Generator,
    ) -> Likelihoods:
        """The likelihoods of the `data`."""


class _Gaussian:
    """Eq. (21) of Ji & Dai, through an emulator."""

    thinned, shares_work = False, True

    def simulations(self, scenario: Scenario, asked: int | None) -> int:
        if asked is not None:
            raise InputError(
                "The Gaussian likelihood uses no simulations. Leave their number out, or "
                "choose the sandwich or the learned likelihood."
            )
        return 0

    def train(
        self, coordinates: Coordinates, simulator: Simulator, request: Training, lazily: bool
    ) -> Training:
        return request

    def given(
        self,
        coordinates: Coordinates,
        training: Training,
        data: DataSource,
        rng: np.random.Generator,
    ) -> Likelihoods:
        from .emulation.data_sets import DataSets  # the Gaussian process is slow to import
        from .emulation.refinement import emulate

        emulator, error = emulate(DataSets.of(coordinates, data.powers()), data.collect, rng)
        doubts = Tails.of(coordinates.power.scenario).doubts
        return Likelihoods(partial(_emulated, emulator, error, doubts, training.scatters), error)


class _Sandwich(_Gaussian):
    """The same, stretched. The score's variance holds sums of A^8, so nothing is thinned."""

    def simulations(self, scenario: Scenario, asked: int | None) -> int:
        return checked_count(scenario, asked)

    def train(
        self, coordinates: Coordinates, simulator: Simulator, request: Training, lazily: bool
    ) -> Training:
        at = partial(sandwich.scatter_at, coordinates, simulator, request.simulations, request.mask)
        scatters = sandwich.OnDemand(at)
        return replace(request, scatters=scatters if lazily else tuple(scatters))


class _Learned:
    """The distribution of robust summaries, fitted to simulations of the prior."""

    thinned, shares_work = True, False

    def simulations(self, scenario: Scenario, asked: int | None) -> int:
        return synthetic.default_simulations(scenario) if asked is None else asked

    def train(
        self, coordinates: Coordinates, simulator: Simulator, request: Training, lazily: bool
    ) -> Training:
        fit = synthetic.fit_synthetic(
            coordinates, simulator, request.simulations, request.own, request.as_in_0_2
        )
        reason = (
            f"{request.reason} To be calibrated on held-out simulations, ln L beyond total power "
            f"is multiplied by {(fit.sparse or fit).weight:.2f}."
        )
        return replace(request, reason=reason, synthetic_fit=fit)

    def given(
        self,
        coordinates: Coordinates,
        training: Training,
        data: DataSource,
        rng: np.random.Generator,
    ) -> Likelihoods:
        return Likelihoods(partial(_learned, coordinates, training, data.spectrum))


METHODS: dict[str, Method] = {
    "gaussian": _Gaussian(),
    "sandwich": _Sandwich(),
    "learned": _Learned(),
}


def under_mask(
    coordinates: Coordinates, training: Training, mask: Mask
) -> tuple[synthetic.SyntheticFit, Array | float]:
    """The learned fit that holds under `mask`, and the share of each summary's information left.

    A mask that takes a pixel from many sparse rows changes the distribution of their power, so
    their summaries are then dropped.
    """
    fit = training.synthetic_fit
    assert fit is not None
    if training.mask is not None:  # only what the simulations lacked matters
        mask = mask & ~training.mask
    if not mask.any():
        return fit, 1.0
    if fit.sparse and fit.sparse.rows.retained(mask[fit.row :]) < LEAST_SPARSE:
        fit = fit.without_sparse_rows()
    shares = fit.summaries(coordinates, training.own).retained(mask[fit.row :])
    return fit, float(shares.min()) if fit.sparse else shares  # a projection mixes them all


def _emulated(
    emulator: "Emulator",
    error: float,
    doubts: tuple[str, ...],
    scatters: Sequence[Scatter],
    index: int,
    rng: np.random.Generator,
) -> DataLikelihood:
    coordinates, scatter = emulator.data.coordinates, None
    found = DataLikelihood(partial(emulator, index=index), error, len(emulator.points), (), doubts)
    if scatters:
        adjusted = sandwich.stretched(emulator, index, scatters.__getitem__, rng)
        scatter = adjusted.scatter
        found = replace(
            found,
            emulated=adjusted,
            warnings=scatter.warnings,
            doubts=scatter.doubts + doubts,
            training=tuple(np.diag(scatter.variance)),
        )
    rough = partial(anchor_change, coordinates, scatter) if len(emulator.data.powers) > 1 else None
    return replace(
        found, change=partial(covariance_change, coordinates, scatter), rough_change=rough
    )


def _learned(
    coordinates: Coordinates,
    training: Training,
    spectrum_of: Callable[[int, int], Spectrum],
    index: int,
    rng: np.random.Generator,
) -> DataLikelihood:
    assert training.synthetic_fit is not None
    spectrum = spectrum_of(index, training.synthetic_fit.row)
    fit, kept = under_mask(coordinates, training, spectrum.mask)
    summaries = fit.summaries(coordinates, training.own)
    observed = summaries(spectrum.power[fit.row :])
    learned = synthetic.SyntheticLikelihood(coordinates, summaries, fit, observed, kept)
    return DataLikelihood(
        learned,
        warnings=(WITHOUT_SPARSE.format("mask"),) * (fit is not training.synthetic_fit),
        doubts_at=learned.doubts,
        change=learned.change,
        training=tuple(np.ptp(fit.extremes, axis=0)),
    )
