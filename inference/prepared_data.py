"""What `sample` and `detect` do with data first: screen them, and leave out what was asked."""

from dataclasses import dataclass, replace

import numpy as np

from ..model import TDI, Scenario, Spectrum, Strain
from ..model.config.quantities import TIME
from .mask_choice import MaskChoice, MaskLike
from .screening.findings import Screening
from .screening.screen_data import clean, gated, screen_outside
from .simulations import as_spectrum

_NAMED = 3  # outliers in a sentence. The screening's own table has them all


@dataclass(frozen=True, eq=False)
class PreparedData:
    """Data that are ready to analyse.

    Attributes:
        spectrum: Without all that was asked to be left out.
        scenario: The scenario, with that spectrum's gaps and orbit.
        screening: What was found in the data once the user's own ranges and pixels were left out.
        cleaned: Whether the outliers that a mask can mend were left out.
        warnings: What was assumed of the data, and what was left out.
    """

    spectrum: Spectrum
    scenario: Scenario
    screening: Screening
    cleaned: bool
    warnings: tuple[str, ...]

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence if outliers are still in the spectrum."""
        if broken := [each for each in self.screening.outliers if not each.maskable]:
            return (f"No mask can mend these data. {broken[0].cause} {broken[0].remedy}",)
        if self.cleaned or not self.screening.outliers:
            return ()
        return (
            f"The data hold what the model does not allow: {_listed(self.screening)}. Leave that "
            'out with mask="auto" (--mask auto), or subtract it from the data.',
        )


def prepare(scenario: Scenario, data: Spectrum | Strain | TDI, mask: MaskLike) -> PreparedData:
    """Screen the data. Nothing is left out of them unless `mask` asks for it."""
    choice = MaskChoice.of(mask, scenario.grid, can_gate=not isinstance(data, Spectrum))
    if len(choice.gates) and not isinstance(data, Spectrum):
        data = gated(data, choice.gates)
    found, gates = screen_outside(scenario, data, choice.pixels), choice.gates
    if choice.auto:
        mendable = replace(found, outliers=tuple(each for each in found.outliers if each.maskable))
        spectrum, gates = clean(scenario, data, mendable), np.vstack([gates, found.gates])
    else:
        spectrum = as_spectrum(scenario, data)
    spectrum = spectrum.masked(choice.pixels) if choice.pixels.any() else spectrum

    left_out = []
    if len(gates):
        left_out.append(f"{TIME.show(np.diff(gates).sum())} of strain (as gaps)")
    if spectrum.mask.any():
        left_out.append(f"{spectrum.mask.sum():,} pixels ({100 * spectrum.mask.mean():.2g} %)")
    warnings = data_warnings(scenario, spectrum)
    if left_out:
        which = f" The outliers are {_listed(found)}." if choice.auto and found.outliers else ""
        warnings += (f"As asked, the analysis leaves out {' and '.join(left_out)}.{which}",)
    return PreparedData(spectrum, scenario.matching(spectrum), found, choice.auto, warnings)


def data_warnings(scenario: Scenario, spectrum: Spectrum) -> tuple[str, ...]:
    """What was assumed in reading the scenario's tables and the data, which every result keeps."""
    return scenario.warnings + spectrum.warnings + scenario.detector.unstated(spectrum.detector)


def _listed(found: Screening) -> str:
    """The most significant outliers with their places, and how many more there are."""
    loudest = sorted(found.outliers, key=lambda outlier: -outlier.significance)
    places = []
    for outlier in loudest[:_NAMED]:
        told = outlier.entries()
        place = told["frequencies" if outlier.kind in ("line", "track") else "times"]
        places.append(
            f"{'a run of' if outlier.kind == 'zeros' else 'a'} {outlier.kind} from {place}"
        )
    if len(loudest) > _NAMED:
        places.append(f"{len(loudest) - _NAMED} more")
    return ", ".join(places[:-1]) + " and " * (len(places) > 1) + places[-1]
