"""Checkpoints in an HDF5 file: one group for each stage of a job.

Every save writes a whole new file and renames it over the old one. So neither a kill nor a full
disk can damage what was saved before.
"""

from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..model import Scenario
from ..model.seeds import resolve_seed
from .atomic import PathLike, check_writable
from .checkpoint import State
from .hdf5 import create_hdf5, open_hdf5, read_array, read_header

KIND = "checkpoint"

_REMEDY = "Name another checkpoint file, or delete this one to start afresh."


class CheckpointFile:
    """Pass `checkpoint=CheckpointFile(path)` to a long job. The same call then resumes it."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._owner: tuple[str, Scenario, int] | None = None
        self._stages: dict[str, tuple[str, State]] = {}

    def bind(self, job: str, scenario: Scenario, seed: int | None) -> int:
        """Read what the file holds, refuse it if it is another job's, and return the seed."""
        check_writable(self.path, force=True)
        if self.path.exists():
            seed = self._read(job, scenario, seed)
        else:
            self._stages = {}
        self._owner = job, scenario, resolve_seed(seed)
        return self._owner[2]

    def load(self, stage: str, key: str = "") -> State | None:
        """The saved state of `stage`, if there is one."""
        if stage not in self._stages:
            return None
        saved_key, state = self._stages[stage]
        if saved_key != key:
            raise InputError(
                f"The checkpoint {self.path} holds {stage!r} for other data or settings. {_REMEDY}"
            )
        return _copy(state)

    def save(self, stage: str, state: State, key: str = "") -> None:
        """Write the file again, with `state` for `stage`."""
        if self._owner is None:
            raise RuntimeError("A checkpoint must be bound to a job before it is saved.")
        job, scenario, seed = self._owner
        stages = self._stages | {stage: (key, _copy(state))}
        with create_hdf5(self.path, KIND, scenario=scenario, seed=seed, force=True) as file:
            file.attrs["job"] = job
            file.attrs["fingerprint"] = scenario.fingerprint
            for number, (name, (stage_key, arrays)) in enumerate(stages.items()):
                group = file.create_group(f"stage {number}")  # a stage's name may hold slashes
                group.attrs["name"], group.attrs["key"] = name, stage_key
                for label, array in arrays.items():
                    group.create_dataset(label, data=array, fletcher32=array.size > 1)
        self._stages = stages

    def _read(self, job: str, scenario: Scenario, seed: int | None) -> int | None:
        with open_hdf5(self.path, KIND) as file:
            header = read_header(file)
            saved_seed = header.seed if header else None
            if file.attrs["job"] != job:
                self._refuse(f"`{file.attrs['job']}`, not `{job}`")
            if file.attrs["fingerprint"] != scenario.fingerprint:
                self._refuse("another scenario")
            if seed not in (None, saved_seed):
                self._refuse(f"the seed {saved_seed}, not {seed}")
            self._stages = {
                group.attrs["name"]: (
                    group.attrs["key"],
                    {label: np.asarray(read_array(group, label)) for label in group},
                )
                for group in file.values()
            }
        return saved_seed

    def _refuse(self, owner: str) -> None:
        raise InputError(f"The checkpoint {self.path} belongs to {owner}. {_REMEDY}")


def _copy(state: State) -> State:
    return {label: np.array(array) for label, array in state.items()}
