"""How much better one more population's tracks explain a spectrum than the others' alone can.

This statistic is ours. For independent residuals the correlator's sums s are normal, with the
covariance G. A set of templates, each with a free strength, explains a part D of s^T G^-1 s. So
twice the logarithm of the likelihood ratio is the greatest D with the population, over its masses
and the others', less the greatest D without it, over the others' masses. The statistic is the root
of that. If the others' masses are known, it is the largest signal-to-noise ratio of the
population's templates with the others' projected out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array
from .template_bank import DISTINCT, Bank
from .track_correlator import TrackCorrelator

_RANK = 1e-12  # of the largest eigenvalue: below it, two populations have the same template


@dataclass(frozen=True, eq=False)
class TrackEvidence:
    """Call it on residuals of unit variance. A *rival* is one set of the others' templates.

    Attributes:
        own: The population's templates, as (templates, rungs).
        rivals: The other populations' templates, as (rivals, populations, rungs).
        bases: For each rival, combinations of its templates that are orthonormal under G.
        overlaps: Of each template with those, as (rivals, templates, populations).
        norms: The length of what each rival leaves of each template, as (rivals, templates).
    """

    correlator: TrackCorrelator
    own: Array
    rivals: Array
    bases: Array
    overlaps: Array
    norms: Array

    @classmethod
    def of(cls, bank: Bank, population: str) -> Self:
        gram, own = bank.correlator.gram, np.unique(bank.templates[population], axis=0)
        others = [shapes for name, shapes in bank.templates.items() if name != population]
        # Without other populations there is one rival, which explains nothing.
        others = list(np.broadcast_arrays(*others)) or [np.zeros_like(own)]
        rivals = np.unique(np.stack(others, axis=1), axis=0)
        values, vectors = np.linalg.eigh(rivals @ gram @ rivals.swapaxes(1, 2))
        values = np.where(values > _RANK * values[:, -1:], values, np.inf)
        bases = vectors.swapaxes(1, 2) @ rivals / np.sqrt(values)[..., None]
        overlaps = own @ gram @ bases.swapaxes(1, 2)
        whole = np.sum(own @ gram * own, axis=1)
        left = whole - np.sum(overlaps**2, axis=2)
        # A template that is the rival's own adds nothing to it.
        norms = np.sqrt(np.where(left > DISTINCT * whole, left, np.inf))
        return cls(bank.correlator, own, rivals, bases, overlaps, norms)

    def __call__(self, residual: Array) -> float:
        """The statistic. It is negative if every template wants a negative strength."""
        sums = self.correlator(residual)
        explained = self.bases @ sums
        ratios = (self.own @ sums - (self.overlaps @ explained[..., None])[..., 0]) / self.norms
        without = np.sum(explained**2, axis=1)
        gain = np.max(ratios * np.abs(ratios) + (without - without.max())[:, None])
        return float(np.sign(gain) * np.sqrt(np.abs(gain)))

    def of_rivals(self, residual: Array) -> Array:
        """What the residual says of the others: each one's strength of tracks, and its mass.

        These are the best rival's signal-to-noise ratios, on a scale that turns logarithmic, and
        the mean rung of each of its templates.
        """
        sums = self.correlator(residual)
        best = self.rivals[np.sum((self.bases @ sums) ** 2, axis=1).argmax()]
        lengths = np.sqrt(np.sum(best @ self.correlator.gram * best, axis=1))
        ratios = best @ sums / np.where(lengths > 0, lengths, 1.0)
        return np.concatenate([np.arcsinh(ratios), best @ np.arange(best.shape[1])])
