"""How much each variable of a polynomial regression matters, judged by the evidence.

A term's coefficient has a normal prior, whose size is the product of one factor for each variable
in it, raised to that variable's power. A variable that a summary hardly depends on gets a small
factor, which removes all of its terms at once, and with them the noise that they would have fitted.
"""

import numpy as np
from scipy import optimize

from ...common.types import Array

_OVERALL_SPREAD = 10.0  # of ln(the size common to all terms). Each ln(factor) has a spread of one
_LEAST_MISFIT = 1e-6  # a variance, which keeps a perfect fit from infinite evidence
_REACH = 5.0  # in those logarithms


def term_sizes(design: Array, target: Array, weights: Array, powers: Array) -> Array:
    """The best relative prior size of each column of `design`, for a weighted fit of `target`.

    `powers` is (columns, variables). The `weights` average one, and the `target` varies by about
    one. A constant term and the noise's variance are integrated out.
    """
    root = np.sqrt(weights)
    x = (design - np.average(design, axis=0, weights=weights)) * root[:, None]
    y = (target - np.average(target, weights=weights)) * root
    gram, overlap, count = x.T @ x, x.T @ y, len(y)
    exponents = np.column_stack([powers, np.ones(len(powers))])
    precisions = np.append(np.ones(powers.shape[1]), _OVERALL_SPREAD**-2)

    def loss(logs: Array) -> tuple[float, Array]:
        sizes = np.exp(exponents @ logs)
        precision = gram * np.outer(sizes, sizes) + np.eye(len(sizes))
        covariance = np.linalg.inv(precision)
        mean = covariance @ (sizes * overlap)
        misfit = y @ y - mean @ (sizes * overlap) + _LEAST_MISFIT * count
        value = count * np.log(misfit) + np.linalg.slogdet(precision)[1] + precisions @ logs**2
        by_term = 1 - covariance.diagonal() - count * mean**2 / misfit
        return value / 2, exponents.T @ by_term + precisions * logs

    start = np.zeros(len(precisions))
    bounds = [(-_REACH, _REACH)] * len(start)
    best = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-5})
    return np.exp(powers @ best.x[:-1])
