"""Seeds, and the independent random streams that descend from them."""

import hashlib
import secrets

import numpy as np

from ..common.errors import InputError

Seed = int | np.random.SeedSequence


def resolve_seed(seed: int | None) -> int:
    """`seed` itself, or 128 fresh bits if it is None."""
    if seed is None:
        return secrets.randbits(128)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed {seed!r} is not valid. Give a whole number, 0 or more.")
    return int(seed)


def stream(seed: Seed, *labels: int | str) -> np.random.SeedSequence:
    """The descendant of `seed` that `labels` name, whatever else was drawn before it."""
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(resolve_seed(seed))
    keys = (_key(label) if isinstance(label, str) else int(label) for label in labels)
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *keys))


def _key(label: str) -> int:
    return int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest())
