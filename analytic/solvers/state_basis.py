"""The basis in which one zone of the band carries correlations across a cut.

The state is a function of the distance above the cut and of the time m. It is written in
polynomials that are orthonormal on panels of distance, and a basis is a few combinations of those.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ...common.types import Array, Indices
from ..interpolation.chebyshev_panels import ORDER, Panel


@dataclass(frozen=True, eq=False)
class ZoneBasis:
    """An orthonormal basis for the state.

    Attributes:
        blocks: The blocks that it serves.
        height: The rows in a block.
        ahead: Panels of distance above the cut, in rows. They hold every row of the first block.
        vectors: The basis, as ((panel, polynomial, m), rank).
        step: The basis on the first block (U), above the shift by a block (A).
    """

    blocks: Panel
    height: int
    ahead: list[Panel]
    vectors: Array
    step: Array

    @classmethod
    def spanning(cls, blocks: Panel, height: int, ahead: list[Panel], vectors: Array) -> Self:
        """The basis for the span of `vectors` in which `step` is lower trapezoidal.

        This is the observability staircase of control theory. The first numbers
        of the state give the next block, the next ones are shifted into those, and so on. Each turn
        rotates the rest of the state so as to clear one more block of rows. Leading vectors that
        are single pixels stay as they are.
        """
        plain = cls(blocks, height, ahead, vectors, np.empty(0))
        step, rank = plain.step_from(plain), plain.rank
        size, rotation = len(step) - rank, np.eye(rank)
        for done in range(0, rank, size):
            q, r = np.linalg.qr(step[done : done + size, done:].T, mode="complete")
            q[:, : min(r.shape)] *= np.where(r.diagonal() < 0, -1, 1)
            rotation[:, done:] = rotation[:, done:] @ q
            step[:, done:] = step[:, done:] @ q
            step[size + done :] = q.T @ step[size + done :]
        return replace(plain, vectors=vectors @ rotation, step=np.ascontiguousarray(np.tril(step)))

    @property
    def rank(self) -> int:
        return self.vectors.shape[1]

    @cached_property
    def _from_nodes(self) -> list[Array]:
        by_panel = self.vectors.reshape(len(self.ahead), ORDER, -1)
        parts = zip(self.ahead, by_panel, strict=True)
        return [(_orthonormal(len(p))[1].T @ part).reshape(-1, self.rank) for p, part in parts]

    def project(self, samples: list[Array]) -> Array:
        """From each panel's values ((node, m), column) to their states, (column, rank)."""
        states = np.zeros((samples[0].shape[1], self.rank))
        for values, dual in zip(samples, self._from_nodes, strict=True):
            states += values.T @ dual
        return states

    def step_from(self, old: "ZoneBasis") -> Array:
        """Read a block from a state in the `old` basis, move the cut past it, and project here."""
        n_tau = len(old.vectors) // (ORDER * len(old.ahead))
        sources = old.vectors.reshape(-1, n_tau * old.rank)
        overlaps = _overlaps(tuple(self.ahead), tuple(old.ahead), self.height)
        moved = np.vstack([overlap @ sources[touched] for touched, overlap in overlaps])
        shift = self.vectors.T @ moved.reshape(-1, old.rank)
        return np.vstack([old.vectors[: self.height * n_tau], shift])


def coefficients(panels: list[Panel], samples: list[Array]) -> Array:
    """From values ((node, m), column) on each panel to ((panel, polynomial, m), column)."""
    parts = zip(panels, samples, strict=True)
    by_panel = [_orthonormal(len(p))[1] @ values.reshape(ORDER, -1) for p, values in parts]
    return np.concatenate(by_panel).reshape(-1, samples[0].shape[1])


@lru_cache(maxsize=256)
def _overlaps(
    targets: tuple[Panel, ...], sources: tuple[Panel, ...], rows: int
) -> list[tuple[Indices, Array]]:
    """Inner products of the polynomials on `targets` with those on `sources`, moved down `rows`.

    Each target touches only a few, so it has their numbers, and its products with those alone.
    """
    overlap = np.zeros((len(targets), ORDER, len(sources), ORDER))
    for i, target in enumerate(targets):
        for j, source in enumerate(sources):
            start = max(target.start, source.start - rows)
            count = min(target.stop, source.stop - rows) - start
            if count > 0:
                to = _orthonormal(len(target))[0][start - target.start :][:count]
                of = _orthonormal(len(source))[0][start + rows - source.start :][:count]
                overlap[i, :, j] = to.T @ of
    by_target = overlap.reshape(len(targets), ORDER, -1)
    return [(np.flatnonzero(each.any(axis=0)), each[:, each.any(axis=0)]) for each in by_target]


@lru_cache(maxsize=256)
def _orthonormal(length: int) -> tuple[Array, Array]:
    """Polynomials orthonormal on a panel's integers, and the map to them from nodal values."""
    if length <= ORDER:
        return np.eye(length, ORDER), np.diag(np.arange(ORDER) < length).astype(float)
    q, r = np.linalg.qr(Panel(0, length).basis)
    return q, r
