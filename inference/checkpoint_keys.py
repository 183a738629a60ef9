"""Keys for a checkpoint's stages that another processor's rounding does not change."""

import hashlib

import numpy as np

from ..common.types import Array
from ..storage.checkpoint import Checkpoint, peek

_ROUNDING = 1e-5  # strain that is synthesized again on another processor differs by less


def tolerant_key(
    checkpoint: Checkpoint | None, stage: str, settings: str, numbers: Array, earlier: str | None
) -> str:
    """The key of a stage that depends on the text of `settings`, and on computed `numbers`.

    If the checkpoint holds the stage under a key that differs only by rounding, or under the bare
    hash `earlier` that version 0.1 gave it, that key is returned. None accepts any such hash.
    """
    digest = hashlib.sha256(settings.encode()).hexdigest()
    if saved := peek(checkpoint, stage):
        head, *tail = saved.key.split(" ")
        if not tail and earlier in (None, head):
            return saved.key
        same = head == digest and len(tail) == len(numbers)
        if same and np.allclose(np.array(tail, float), numbers, rtol=_ROUNDING, atol=0):
            return saved.key
    return " ".join([digest, *(f"{number:.8g}" for number in numbers)])


def data_numbers(power: Array) -> Array:
    """A few sums that tell one spectrum from another, and the place of any masked pixels (NaN)."""
    sums = [np.nansum(part) for part in np.array_split(power.ravel(), 8)]
    masked = np.isnan(power)
    return np.array([*sums, *hashlib.sha256(masked.tobytes()).digest()[: 4 * masked.any()]])
