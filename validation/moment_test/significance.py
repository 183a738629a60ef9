"""One comparison of simulation with theory, and the statistics that judge a family of them.

The false-alarm rate is shared out by Bonferroni's rule: half among the checks that pool the whole
grid, and half among those split by frequency, time or lag. Each is a Student's t test, widened on
the side towards which a skewed estimator errs.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from scipy.special import ndtri, stdtr, stdtrit

from ...common.tables import Record
from ...model.config.quantities import FREQUENCY, TIME
from .batch_means import BATCHES, Estimate

POWER = 0.9
"""The chance with which an error of the size called detectable would fail its check."""

ORIGINS = {
    "universes": "unweighted",
    "weighted": "weighted",
    "recombined": "recombined",
    "yours": "your spectra",
}
"""Each `Subject.origin`, as tables and figures name it."""

SHAPES = {"tilt": "a tilt", "power law": "a power law", "curve": "a curve", "ripple": "one ripple"}
"""The smooth errors that are looked for, and how a sentence names each. See shapes.py."""

_HOPELESS = 1e6  # a relative error that no number of realisations would mend
_ROUGH = 8  # degrees of freedom below which an error bar is itself uncertain by over a quarter


@dataclass(frozen=True)
class Place:
    """Where a check looks: from `low` to `high` along `axis`.

    Frequencies, times and time lags are in SI units, and frequency lags in rows. For harmonics
    they are the two harmonics' numbers. With a `shape`, the check looks for an error of that shape
    along the whole of `axis`, and `low` and `high` are a ripple's phase in radians.
    """

    axis: str = "all"
    low: float = 0.0
    high: float = 0.0
    shape: str | None = None

    def __str__(self) -> str:
        if self.shape is not None:
            return f"at the peak of {SHAPES[self.shape]} in {self.axis}"
        match self.axis:
            case "frequency":
                return f"from {FREQUENCY.show(self.low)} to {FREQUENCY.show(self.high)}"
            case "time":
                return f"at the time {TIME.show(self.low)}"
            case "time lag":
                return f"at a time lag of {TIME.show(self.low)}"
            case "frequency lag" if self.low == self.high:
                return f"at a frequency lag of {self.low:g} row{'s' * (self.low != 1)}"
            case "frequency lag":
                return f"at frequency lags of {self.low:g} to {self.high:g} rows"
            case "harmonics":
                return f"between harmonics {self.low:g} and {self.high:g}"
        return "over the whole grid"


@dataclass(frozen=True)
class Subject:
    """What a check is about, and which simulations measured it.

    `term` is one of TERMS, "two_point" for the six that fall off like the window, or None for the
    whole covariance or mean. `population` is the one simulated, or whose tracks are summed.
    `origin` is the ensemble: "universes" (unweighted realisations), "weighted" (importance-sampled
    ones), "recombined" (both together) or "yours".
    """

    quantity: str
    origin: str
    term: str | None = None
    population: str | None = None

    def __str__(self) -> str:
        owner = "" if self.population is None else f" of {self.population}"
        if self.term is None:
            return f"{self.quantity}{owner}"
        return f"{self.term} term{owner} ({self.quantity})"


@dataclass(frozen=True)
class Measurement:
    """A measurement beside its prediction, not yet judged.

    `limit` names the ensemble that gives most of the error, which holds `realisations`.
    A `required` measurement must be precise for a pass. One that is not `judged` is only shown.
    """

    subject: Subject
    place: Place
    estimate: Estimate
    predicted: float
    limit: str
    realisations: int
    required: bool
    judged: bool


@dataclass(frozen=True)
class Check(Record):
    """One measured moment against its prediction.

    Attributes:
        subject: What was measured, and in which ensemble.
        place: Over which part of the grid.
        measured: The estimate from the realisations, in arbitrary units.
        predicted: The theory's value, in the same units.
        error: One standard deviation of `measured`.
        p_value: After allowing for all the other checks. None if this one is shown but not judged.
        failed: Whether `p_value` is below the false-alarm rate.
        required: Whether a pass needs this check to be precise.
        detectable: The relative error of the theory that would most likely fail the check.
        needed: The realisations that would bring `detectable` down to the tolerance, if `required`.
        freedom: The degrees of freedom behind `error`.
        own_p_value: Of this check alone, before allowing for the others.
    """

    subject: Subject
    place: Place
    measured: float
    predicted: float
    error: float
    p_value: float | None
    failed: bool
    required: bool
    detectable: float
    needed: float
    freedom: float = math.inf
    own_p_value: float = 0.0

    @property
    def ratio(self) -> float:
        """Measured over predicted. It is infinite where the theory predicts nothing."""
        return _divide(self.measured, self.predicted)

    @property
    def ratio_error(self) -> float:
        """One standard deviation of `ratio`."""
        return abs(_divide(self.error, self.predicted))

    @property
    def deviation(self) -> float:
        """Measured less predicted, in standard deviations."""
        return _divide(self.measured - self.predicted, self.error)

    @property
    def sigmas(self) -> float:
        """The size of a Gaussian deviation that is as unlikely as this one.

        It is far less than `deviation` when the error was itself estimated from few realisations.
        """
        return abs(float(ndtri(self.own_p_value / 2)) if self.own_p_value else self.deviation)

    @property
    def significance(self) -> float:
        """How many standard deviations the measurement is from zero."""
        return abs(_divide(self.measured, self.error))

    def ratio_text(self) -> str:
        """The ratio and its error, to the error's two figures. An error past 10 says nothing."""
        if not self.ratio_error < 10:
            return "none predicted" if self.failed else "too faint"
        digits = min(max(1 - math.floor(math.log10(self.ratio_error or 1)), 1), 4)
        doubt = " (rough error)" if self.freedom < _ROUGH else ""
        return f"{self.ratio:.{digits}f} ± {self.ratio_error:.{digits}f}{doubt}"

    def entries(self) -> dict[str, str]:
        """What the check shows of itself at a prompt and in a notebook."""
        return {
            "subject": f"{self.subject} {self.place}",
            "ensemble": ORIGINS[self.subject.origin],
            "ratio": self.ratio_text(),
            "deviation": f"{self.deviation:+.1f} sigma",
            "p-value": f"{self.own_p_value:.2g}",
            "outcome": "fail" if self.failed else "not judged" if self.p_value is None else "pass",
        }

    def __str__(self) -> str:
        if self.ratio_error < 1:
            size = f"measured / predicted is {self.ratio:.3f} ± {self.ratio_error:.3f}"
        else:
            size = "next to nothing is predicted"
        chance = f"{abs(self.deviation):.1f} sigma off, p = {self.own_p_value:.2g}"
        return f"{self.subject} {self.place}: {size} ({chance})"

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        values = {
            "ratio": self.ratio,
            "ratio_error": self.ratio_error,
            "deviation": self.deviation,
            "significance": self.significance,
            "p_value": self.p_value,
            "detectable": self.detectable,
        }
        finite = {k: v if v is not None and math.isfinite(v) else None for k, v in values.items()}
        flags = {"failed": self.failed, "required": self.required}
        return asdict(self.subject) | asdict(self.place) | finite | flags


def judge(measurements: Sequence[Measurement], false_alarm: float, tolerance: float) -> list[Check]:
    """A check for each measurement. A right theory fails any with a chance of `false_alarm`."""
    family = Counter(
        measurement.place.axis == "all" for measurement in measurements if measurement.judged
    )
    checks = []
    for measurement in measurements:
        share = 1 / (max(len(family), 1) * max(family[measurement.place.axis == "all"], 1))
        estimate, alpha = measurement.estimate, share * false_alarm
        own_p_value = _p_value(estimate, measurement.predicted)
        p_value = min(1.0, own_p_value / share)
        relative = abs(_divide(math.sqrt(estimate.variance), measurement.predicted))
        checks.append(
            Check(
                measurement.subject,
                measurement.place,
                measured=estimate.value,
                predicted=measurement.predicted,
                error=math.sqrt(estimate.variance),
                p_value=p_value if measurement.judged else None,
                failed=measurement.judged and p_value < false_alarm,
                required=measurement.required,
                detectable=relative * _margin(estimate.freedom, alpha),
                needed=_needed(measurement, relative, alpha, tolerance),
                freedom=estimate.freedom,
                own_p_value=own_p_value,
            )
        )
    return checks


def _p_value(estimate: Estimate, predicted: float) -> float:
    """Two-sided. A skewness g moves the quantile t to t + g (2 t^2 + 1) / 6 on one side."""
    if estimate.variance == 0:
        return float(estimate.value == predicted)
    t = (estimate.value - predicted) / math.sqrt(estimate.variance)
    skewness = estimate.third / estimate.variance**1.5
    size = abs(t)
    if skewness * t < 0:
        shifted = max(size - abs(skewness) / 6, 0)
        size = 2 * shifted / (1 + math.sqrt(1 + 4 / 3 * abs(skewness) * shifted))
    return float(2 * stdtr(estimate.freedom, -size))


def _margin(freedom: float, alpha: float) -> float:
    """How many standard deviations an error must be to fail a test at `alpha` with POWER."""
    return float(stdtrit(freedom, POWER) - stdtrit(freedom, alpha / 2))


def _needed(measurement: Measurement, relative: float, alpha: float, tolerance: float) -> float:
    """The fewest realisations at which an error of `tolerance` is detectable."""
    if not (measurement.required and relative < _HOPELESS):
        return math.inf
    for pairs in range(2, BATCHES + 1):  # the margin shrinks until every batch is in use
        least = measurement.realisations * (relative * _margin(pairs - 1, alpha) / tolerance) ** 2
        if 2 * pairs >= least:
            return 2 * pairs
    return 2 * math.ceil(least / 2)


def _divide(top: float, bottom: float) -> float:
    if bottom == 0:
        return math.copysign(math.inf, top) if top else math.nan
    return top / bottom
