"""Checkpoints in an HDF5 file: one group for each stage of a job.

Every save writes a whole new file and renames it over the old one. So neither a kill nor a full
disk can damage what was saved before.
"""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.notices import log
from ..common.paths import user_path
from ..common.version import BUILD
from ..model import Scenario
from ..model.seeds import resolve_seed
from .atomic import PathLike, check_writable
from .checkpoint import Checkpoint, CheckpointLike, SavedStage, State
from .hdf5 import create_hdf5, open_hdf5, read_array, read_header

KIND = "checkpoint"

_REMEDY = "Name another checkpoint file, or delete this one to start afresh."


def open_checkpoint(checkpoint: CheckpointLike) -> Checkpoint | None:
    """What a `checkpoint=` argument stands for: a path becomes a `CheckpointFile`."""
    if isinstance(checkpoint, str | os.PathLike):
        return CheckpointFile(checkpoint)
    if checkpoint is None or isinstance(checkpoint, Checkpoint):
        return checkpoint
    raise InputError(
        f"checkpoint cannot be of type {type(checkpoint).__name__}. Give the name of a file, "
        'such as "progress.h5".'
    )


class CheckpointFile:
    """The progress of a long job, kept in a file so that the same call resumes it.

    Passing `checkpoint=path` makes one. A job that resumes says so through the logger "chirpfield".

    Args:
        path: The file. It is made at the first save, if it does not exist.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = user_path(path)
        self._owner: tuple[str, Scenario, int] | None = None
        self._stages: dict[str, SavedStage] = {}
        self._builds: list[str] = []  # every chirpfield that has written to the file
        self._unannounced: set[str] = set()  # the stages found there, until one is used

    def bind(self, job: str, scenario: Scenario, seed: int | None) -> int:
        """Read what the file holds, refuse it if it is another job's, and return the seed."""
        check_writable(self.path, force=True)
        self._owner, self._stages, self._builds = None, {}, []
        if self.path.exists() and self.path.stat().st_size:  # `mktemp` leaves an empty file
            seed = self._read(job, scenario, seed)
        self._unannounced = set(self._stages)
        self._owner = job, scenario, resolve_seed(seed)
        return self._owner[2]

    def peek(self, stage: str) -> SavedStage | None:
        """The key and the state of `stage`, whatever that key is, if it was saved."""
        saved = self._stages.get(stage)
        return saved and SavedStage(saved.key, _copy(saved.state))

    def load(self, stage: str, key: str = "") -> State | None:
        """The saved state of `stage`, if there is one."""
        saved = self.peek(stage)
        if saved is None:
            return None
        if saved.key != key:
            raise InputError(
                f"The checkpoint {self.path} holds the stage {stage!r} for other data or settings. "
                f"{self._provenance()}{_REMEDY}"
            )
        if stage in self._unannounced and self._owner:
            self._unannounced = set()
            job, _, seed = self._owner
            notice = f"Resuming {job} from {self.path}, with the seed {seed}. {self._provenance()}"
            log.warning(notice.strip())
        return saved.state

    def save(self, stage: str, state: State, key: str = "") -> None:
        """Write the file again, with `state` for `stage`."""
        if self._owner is None:
            raise RuntimeError("A checkpoint must be bound to a job before it is saved.")
        job, scenario, seed = self._owner
        stages = self._stages | {stage: SavedStage(key, _copy(state))}
        with create_hdf5(self.path, KIND, scenario=scenario, seed=seed, force=True) as file:
            file.attrs["job"] = job
            file.attrs["fingerprint"] = scenario.fingerprint
            file.attrs["builds"] = " ".join(dict.fromkeys([*self._builds, BUILD]))
            for number, (name, (stage_key, arrays)) in enumerate(stages.items()):
                group = file.create_group(f"stage {number}")  # a stage's name may hold slashes
                group.attrs["name"], group.attrs["key"] = name, stage_key
                for label, array in arrays.items():
                    group.create_dataset(label, data=array, fletcher32=array.size > 1)
        self._stages = stages

    def _read(self, job: str, scenario: Scenario, seed: int | None) -> int | None:
        with open_hdf5(self.path, KIND) as file:
            header = read_header(file)
            assert header is not None  # or `open_hdf5` would have refused the file
            if file.attrs["job"] != job:
                self._refuse(f"`{file.attrs['job']}`, not `{job}`")
            if file.attrs["fingerprint"] != scenario.fingerprint:
                self._refuse(f"another scenario{_differences(header.scenario_text, scenario)}")
            if seed not in (None, header.seed):
                self._refuse(f"the seed {header.seed}, not {seed}")
            self._builds = file.attrs.get("builds", header.package_version).split()
            self._stages = {
                group.attrs["name"]: SavedStage(
                    group.attrs["key"],
                    {label: np.asarray(read_array(group, label)) for label in group},
                )
                for group in file.values()
            }
        return header.seed

    def _provenance(self) -> str:
        others = [build for build in self._builds if build != BUILD]
        if not others:
            return ""
        which = "another" if "+" in others[0] else "an earlier"  # than the first with a digest
        return (
            f"It holds work by {which} version of chirpfield ({', '.join(others)}; this is "
            f"{BUILD}), whose results may differ. "
        )

    def _refuse(self, owner: str) -> None:
        raise InputError(f"The checkpoint {self.path} belongs to {owner}. {_REMEDY}")


def _copy(state: State) -> State:
    return {label: np.array(array) for label, array in state.items()}


def _differences(saved_text: str | None, scenario: Scenario) -> str:
    """A clause that names the first few simulated settings that differ, if they can be told."""
    try:
        pair = Scenario.from_toml(saved_text or ""), scenario
    except InputError:
        return ""
    old, new = (each.model_dump(mode="json", exclude={"theory", "inference"}) for each in pair)
    keys = list(_differing_keys(old, new))
    return f", which differs in {', '.join(keys[:3])}" if keys else ""


def _differing_keys(old: Any, new: Any, *path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differing_keys(old.get(key), new.get(key), *path, key)
    elif old != new:
        yield ".".join(path)
