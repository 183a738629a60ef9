"""Type aliases that every subpackage shares."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Progress = Callable[[str, int, int], None]
"""Called as `progress(stage, done, total)`. `total` is 0 when it is not known."""
