"""`sample_many`: the posteriors of many data sets, with the work that they can share done once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from ..common.errors import InputError
from ..common.parallel import ordered_map
from ..common.types import Array, Mask, Progress
from ..model import TDI, Scenario, Spectrum, Strain
from ..model.arguments import public
from ..model.seeds import stream
from ..sim.ensemble.dask_backend import Scheduler
from ..sim.ensemble.runner import Runner, Stage, open_runner
from ..storage.checkpoint import CheckpointLike
from .checkpoint_keys import data_numbers, tolerant_key
from .data_source import STAGE, held
from .mask_choice import MaskLike
from .mcmc.chain import scouted_chain
from .methods import Likelihoods
from .posterior import Posterior
from .posterior_sampling import checked_steps, judged
from .prepared_data import PreparedData, prepare
from .simulations import UserSimulator, scenario_key
from .statistics.own_summaries import UserSummaries
from .training import Request, TrainedLikelihood, Trainer

FEWEST_SHARING = 6
"""Data sets. Fewer are quicker with an emulator each, which need not cover the whole prior."""


@public
def sample_many(
    scenario: Scenario,
    spectra: Sequence[Spectrum | Strain | TDI],
    *,
    likelihood: str | TrainedLikelihood = "auto",
    mask: MaskLike = None,
    simulator: UserSimulator | None = None,
    summaries: UserSummaries | None = None,
    simulations: int | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    scheduler: Scheduler = None,
    checkpoint: CheckpointLike = None,
    progress: Progress | None = None,
) -> list[Posterior]:
    """`sample` for each of many data sets, at a small part of the cost of each alone.

    They share the training, and those with the same gaps share the exact evaluations behind the
    sandwich. Each is screened, has its fit tested, and gets a verdict of its own.

    Args:
        scenario: A scenario, a preset's name or a file.
        spectra: The data sets: spectra on the scenario's grid, strain or TDI.
        likelihood: As in `sample`. What `train` returned needs no more simulations.
        mask: What to leave out of each, as in `sample`.
        simulator: Your own, as in `sample`.
        summaries: Your own, as in `sample`.
        simulations: How many realisations the training simulates, as in `train`.
        max_steps: Where a chain that has not converged stops; 10,000 unless given.
        seed: Fixes the simulations and the chains. Without it one is drawn, and recorded.
        scheduler: A Dask client or address on which to simulate, evaluate and sample.
        checkpoint: A file in which to save the shared work. The same call then resumes.
        progress: True for a bar, or a function of (stage, done, total).

    Returns:
        The posteriors, in the order of the data. Look at each one's `verdict`.
    """
    max_steps = checked_steps(max_steps)
    if isinstance(spectra, Spectrum | Strain | TDI) or not len(spectra):
        raise InputError("sample_many takes a list of one or more data sets. For one, use sample.")
    ready = isinstance(likelihood, TrainedLikelihood)
    if ready and (simulator, summaries, simulations) != (None, None, None):
        raise InputError(
            "A trained likelihood makes no more simulations. Leave out their number, and the "
            "simulator or summaries."
        )

    def read(index: int) -> tuple[int, Spectrum | Strain | TDI]:
        with _about(index):
            return index, spectra[index]

    def screened(item: tuple[int, Spectrum | Strain | TDI]) -> PreparedData:
        with _about(item[0]):
            return prepare(scenario, item[1], mask)

    data: list[PreparedData] = []
    for each in ordered_map(screened, map(read, range(len(spectra))), ahead=1):
        data.append(each)
        if progress is not None:
            progress("Screening the data", len(data), len(spectra))
    with open_runner(
        "sample", scenario, seed, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    ) as runner:
        if isinstance(likelihood, TrainedLikelihood):
            groups = _groups(likelihood, data)
        else:
            request = Request(likelihood, simulations, simulator, summaries)
            trainer = Trainer.of(data[0].scenario, request, runner, _common_mask(data))
            _groups(trainer.untrained, data)  # refuses what it can before any simulation
            groups = _groups(trainer.train(), data)
        found: dict[int, Posterior] = {}
        for trained, indices in groups:
            members = [data[index] for index in indices]
            likelihoods = _likelihoods(trained, members, indices[0], runner)
            task = _Sampling(trained, likelihoods, members, indices, runner.seed, max_steps)
            with closing(runner.results(task, range(len(indices)))) as posteriors:
                for index, posterior in zip(indices, posteriors, strict=True):
                    found[index] = posterior
                    if progress is not None:
                        progress("Sampling", len(found), len(data))
    return [found[index] for index in range(len(data))]


@contextmanager
def _about(index: int) -> Iterator[None]:
    """Say which data set an error concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Data set {index + 1}: {error}", flags=error.flags) from None


def _common_mask(data: Sequence[PreparedData]) -> Mask | None:
    """The mask that the training can take, if all the data have the same one."""
    first = data[0].spectrum.mask
    return first if all(np.array_equal(first, each.spectrum.mask) for each in data) else None


def _groups(
    trained: TrainedLikelihood, data: Sequence[PreparedData]
) -> list[tuple[TrainedLikelihood, list[int]]]:
    """The data sets that share an emulator, and the likelihood with their gaps.

    Data that still hold outliers stand alone, so that they cannot spoil the emulator of the rest.
    """
    groups: dict[tuple[Scenario, int], tuple[TrainedLikelihood, list[int]]] = {}
    for index, each in enumerate(data):
        with _about(index):
            adapted = trained.adapted(each.scenario, each.spectrum.mask)
            key = adapted.scenario, index if each.doubts else -1
            shared, indices = groups.setdefault(key, (adapted, []))
            shared.coordinates.power.fit(each.spectrum.power)  # refuses hopeless data
        indices.append(index)
    return [
        (shared, part)
        for shared, indices in groups.values()
        for part in ([indices] if len(indices) >= FEWEST_SHARING else [[i] for i in indices])
    ]


def _likelihoods(
    trained: TrainedLikelihood, members: Sequence[PreparedData], first: int, runner: Runner
) -> Likelihoods:
    """Those of one group, whose `first` data set names its stages in a checkpoint."""
    spectra = [each.spectrum for each in members]
    numbers = np.concatenate([data_numbers(each.power)[:2] for each in spectra])
    suffix = f", from data set {first + 1}"
    settings = scenario_key(trained.scenario)
    key = tolerant_key(runner.checkpoint, STAGE.key + suffix, settings, numbers, earlier=None)

    def collect(stage: Stage, task: Callable[[int], Array], count: int) -> Array:
        return runner.collect(Stage(stage.key + suffix, stage.label), task, count, key)

    rng = np.random.default_rng(stream(runner.seed, "emulator", first))
    return trained.likelihoods(held(spectra, collect), rng)


@dataclass(frozen=True)
class _Sampling:
    """The posterior of one member of a group. `indices` are their places among all the data."""

    trained: TrainedLikelihood
    likelihoods: Likelihoods
    members: Sequence[PreparedData]
    indices: Sequence[int]
    seed: int
    max_steps: int

    def __call__(self, member: int) -> Posterior:
        rng = np.random.default_rng(stream(self.seed, "data set", self.indices[member]))
        found = self.likelihoods(member, rng)
        chain = scouted_chain(self.trained.coordinates, found.emulated, rng, self.max_steps)
        many = len(self.members) > 1
        return judged(self.trained, found, self.members[member], chain, self.seed, many)
