"""The secret of a blind challenge: truths drawn from the priors, and a commitment to them."""

import hashlib
import json
import secrets
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from ...common.errors import InputError
from ...common.tables import Record
from ...common.types import Array
from ...model import TDI, Prior, Scenario, Strain
from ...model.parameters import dimension_of
from ...model.priors import SHAPE_KEYS, NormalPrior
from ...model.seeds import resolve_seed, stream
from ...sim import simulate

# Blind data sets are to be analysed. Training sets come with their answers.
Purpose = Literal["blind", "training"]

MAX_DATASETS = 10_000
SECRET_BYTES = 16  # 128 bits, which cannot be searched


@dataclass(frozen=True)
class Answers(Record):
    """All that the organiser keeps back. `truths[set][parameter]` is in SI, ordered as `names`."""

    names: tuple[str, ...]
    priors: tuple[Prior, ...]
    truths: tuple[tuple[float, ...], ...]
    seed: int
    salt: str

    @property
    def commitment(self) -> str:
        """The SHA-256 of these answers. The salt keeps anyone from testing guesses against it."""
        text = json.dumps(asdict(self), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def entries(self) -> dict[str, str]:
        """Only what is public, since a notebook keeps what it has shown."""
        return {
            "hidden": ", ".join(self.names),
            "data sets": str(len(self.truths)),
            "commitment": self.commitment,
        }


def draw_answers(scenario: Scenario, datasets: int, seed: int | None = None) -> Answers:
    """Draw the truths of the blind data sets."""
    if not scenario.free:
        raise InputError("The scenario has no free parameters to hide. Set inference.free.")
    require_datasets(datasets)
    seed = resolve_seed(seed)
    truths = (draw_truth(scenario, seed, "blind", index).tolist() for index in range(datasets))
    salt = secrets.token_hex(SECRET_BYTES)
    return Answers(scenario.free, scenario.priors, tuple(map(tuple, truths)), seed, salt)


def require_datasets(datasets: int) -> None:
    if not 1 <= datasets <= MAX_DATASETS:
        raise InputError(f"A challenge cannot hold {datasets} data sets. Give 1 to {MAX_DATASETS}.")


def draw_truth(scenario: Scenario, seed: int, purpose: Purpose, index: int) -> Array:
    """The true parameters of one data set, each drawn from its prior."""
    generator = np.random.default_rng(stream(own_seed(seed, purpose, index), "truth"))
    return np.array([prior.quantile(generator.random()) for prior in scenario.priors])


def simulate_dataset(scenario: Scenario, seed: int, purpose: Purpose, index: int) -> Strain | TDI:
    """The strain or TDI of one data set, at the truth that `draw_truth` gives it.

    Training sets have no contaminants: with their answers, they would show where those lie.
    """
    scenario = scenario if purpose == "blind" else scenario.without_contaminants()
    injected = scenario.at(draw_truth(scenario, seed, purpose, index))
    return simulate(injected, stream(own_seed(seed, purpose, index), "strain"))


def public_scenario(scenario: Scenario) -> Scenario:
    """The scenario with every prior written out, so that none moves if an entrant edits a value."""
    written = {
        name: {"min": _quantity(name, p.low), "max": _quantity(name, p.high), "law": p.law}
        for name, p in zip(scenario.free, scenario.priors, strict=True)
    }
    for name, p in zip(scenario.free, scenario.priors, strict=True):
        if isinstance(p, NormalPrior):
            width = _quantity(name, p.width) if p.law == "normal" else p.width
            written[name] |= zip(SHAPE_KEYS[p.law], (_quantity(name, p.centre), width), strict=True)
    return scenario.override({"inference.free": list(scenario.free), "inference.priors": written})


def _quantity(name: str, value: float) -> str | float:
    """A bound in an everyday unit. The truths are drawn from it as it is written here."""
    dimension = dimension_of(name)
    if dimension is None:
        return value
    unit = dimension.fitting_unit(value)
    return f"{value / dimension.units[unit]:.15g} {unit}"


def own_seed(seed: int, purpose: Purpose, index: int) -> int:
    """A one-way function of the seed, so that open answers say nothing about hidden ones.

    NumPy's seed sequences are made for independence and not for secrecy, hence the hash.
    """
    digest = hashlib.sha256(f"{seed}/{purpose}/{index}".encode()).digest()
    return int.from_bytes(digest[:SECRET_BYTES])
