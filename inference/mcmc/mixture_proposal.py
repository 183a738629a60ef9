"""A mixture of Student distributions that follows a posterior closely enough to propose from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common.types import Array

_COMPONENTS = 5
_TAIL = 8  # degrees of freedom
_BROAD_SHARE, _BROAD_WIDTH = 0.1, 1.3  # one more component, over all the draws, guards the tails
_FLOOR = 0.02  # added to each component's variance, as a part of the draws' own


@dataclass(frozen=True, eq=False)
class MixtureProposal:
    """Component k has probability `weights[k]`, and draws `centres[k] + roots[k] @ Student`."""

    weights: Array
    centres: Array
    roots: Array
    inverse_roots: Array

    @classmethod
    def fit(cls, draws: Array) -> Self:
        from sklearn.mixture import GaussianMixture  # slow to import

        centre = draws.mean(axis=0)
        root = np.linalg.cholesky(np.atleast_2d(np.cov(draws, rowvar=False)))
        fitted = GaussianMixture(
            _COMPONENTS, reg_covar=_FLOOR, tol=3e-3, init_params="k-means++", random_state=0
        ).fit(np.linalg.solve(root, (draws - centre).T).T)
        weights = np.append((1 - _BROAD_SHARE) * fitted.weights_, _BROAD_SHARE)
        centres = np.vstack([centre + fitted.means_ @ root.T, centre])
        roots = np.array([*root @ np.linalg.cholesky(fitted.covariances_), _BROAD_WIDTH * root])
        return cls(weights / weights.sum(), centres, roots, np.linalg.inv(roots))

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        reduced = (points - self.centres[:, None]) @ self.inverse_roots.swapaxes(1, 2)
        heights = self.weights * self.inverse_roots.diagonal(axis1=1, axis2=2).prod(axis=1)
        shapes = (1 + (reduced**2).sum(axis=2) / _TAIL) ** (-(_TAIL + points.shape[1]) / 2)
        return np.log(heights @ shapes)

    def propose(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Fresh points and their Hastings factors, as emcee's MHMove asks."""
        chosen = random.choice(len(self.weights), len(points), p=self.weights)
        student = random.randn(*points.shape) / np.sqrt(
            random.chisquare(_TAIL, (len(points), 1)) / _TAIL
        )
        new = self.centres[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], student)
        return new, self.log_density(points) - self.log_density(new)
