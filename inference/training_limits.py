"""How far data may differ in their gaps and mask from the simulations that trained a likelihood.

`studies/masked_posteriors.py` measures what happens at these limits.
"""

import numpy as np

from ..common.errors import InputError
from ..common.types import Array, Mask
from ..model import Scenario
from ..model.gaps import gate

MOST_GAPS = 0.02
"""Of the windows' power. A gap at a window's centre moves some of each track into side lobes, and
this much moves the learned strength of the tracks by a fifth of its error."""

MOST_MASKED = 0.2
"""Of the pixels: one window of five. The sandwich borrows only the ratio of the score's variance to
the curvature, which is an average over pixels and so changes little until a large part is gone."""

LEAST_RETAINED = 0.6
"""Of each learned summary's information. Below it too much of the summary is an extrapolation."""

LEAST_SPARSE = 0.9
"""Of the sparse rows. The rest are left out whole, which moves no quantile of those that remain."""

WITHOUT_SPARSE = (
    "The likelihood was trained without the data's {}, so it leaves out what the faintest rows "
    "say, and the posterior is wider. Sample without the trained likelihood to use them."
)

_SAME_GAPS = 2e-3  # of the record: gaps that are read from strain have their ends on its samples


def same_gaps(trained: Scenario, data: Scenario) -> bool:
    """Whether the two have the same gaps. They are refused if they differ by over MOST_GAPS."""
    grid = trained.grid
    times = np.arange(*grid.record, grid.taper / 16)
    ours, theirs = (gate(each.gap_intervals, grid.taper, times) for each in (trained, data))
    if np.abs(ours - theirs).mean() <= _SAME_GAPS:
        return True
    nearest = np.rint((times - grid.t_min) / grid.dtau).clip(0, grid.n_tau - 1).astype(int)
    window = np.exp(-(((times - grid.times[nearest]) / grid.window) ** 2))
    if (share := window @ np.abs(ours**2 - theirs**2) / (window @ ours**2)) > MOST_GAPS:
        raise InputError(
            f"The likelihood was trained for other gaps than the data's: they differ in "
            f"{share:.1%} of the windows' power, and the limit is {MOST_GAPS:.0%}. Train again, "
            "with `scenario.matching(spectrum)`.",
            flags={"scenario.matching(spectrum)": "--gaps-from DATA"},
        )
    return False


def require_small_mask(mask: Mask, retained: Array | float = 1.0) -> None:
    """Refuse a mask that is large, or after which too little of some summary is `retained`."""
    if mask.mean() > MOST_MASKED:
        found = f"covers {mask.mean():.1%} of the pixels, and the limit is {MOST_MASKED:.0%}"
    elif (least := np.min(retained)) < LEAST_RETAINED:
        found = (
            f"leaves {least:.0%} of the information in one of its summaries, and "
            f"{LEAST_RETAINED:.0%} must remain"
        )
    else:
        return
    raise InputError(
        f"The likelihood was trained without the data's mask, which {found}. Mask fewer pixels, or "
        "sample without the trained likelihood: the simulations are then made with the mask."
    )
