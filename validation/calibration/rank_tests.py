"""Whether truths rank uniformly among their posteriors' draws (Talts et al. 2018).

If truths come from the prior and every posterior is right, each rank is uniform, and its normal
score z = Phi^-1(rank) is standard normal. A bias moves the mean of z, a wrong width moves its mean
square, and the Kolmogorov-Smirnov test looks for any other shape.
"""

import numpy as np
from scipy import stats

from ...common.types import Array

TESTS = ("bias", "width", "shape")


def rank(truths: Array, draws: Array) -> Array:
    """Where `truths` (injections, quantities) lie among `draws` (injections, draws, quantities).

    Each rank is the middle of one of the draws + 1 equally likely slots between 0 and 1.
    """
    return ((draws < truths[:, None]).sum(axis=1) + 0.5) / (draws.shape[1] + 1)


def p_values(ranks: Array) -> Array:
    """The two-sided p-value of each of the TESTS, as (quantities, tests)."""
    count, scores = len(ranks), stats.norm.ppf(ranks)
    bias = 2 * stats.norm.sf(np.abs(scores.sum(axis=0)) / np.sqrt(count))
    below = stats.chi2.cdf((scores**2).sum(axis=0), count)
    above = stats.chi2.sf((scores**2).sum(axis=0), count)
    shape = stats.ks_1samp(ranks, stats.uniform.cdf, axis=0).pvalue
    return np.column_stack([bias, 2 * np.minimum(below, above), shape])


def overall_p_value(ranks: Array) -> float:
    """The smallest p-value times the number of tests (Bonferroni), whatever their correlations."""
    values = p_values(ranks)
    return min(1.0, float(values.min() * values.size))


def coverage(ranks: Array, level: float) -> Array:
    """How often the central interval of this credibility held the truth, for each quantity."""
    return (np.abs(ranks - 0.5) <= level / 2).mean(axis=0)
