"""Gaussian waves from the Galaxy, whose power in the TDI channels waxes and wanes over the year.

They stand in for the faint sources that thinning leaves out. Waves that come equally from every
direction give A and E independent noise with one spectrum. Waves from any other sky give them that
spectrum times a 2 x 2 matrix G(t), which is the sky's average of the products of their antenna
patterns. So we mix the two isotropic series by the square root of G. The patterns are the long-wave
ones, since only their ratio to the isotropic average is needed.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..common.types import Array
from ..model import Detector, Noise
from ..model.detector import COMBINATIONS, ORBITAL_RATE
from ..model.distributions import galaxy
from ..model.seeds import Seed, stream
from .instrument_noise import coloured_noise
from .synthesis.record import Recording
from .synthesis.response import constellation

_PHASES = 17  # of the orbit: a pattern has four harmonics a year, and so G has eight
_FINE_PHASES = 512  # between which straight lines follow the square root of G to 1e-4

_A_AND_E = np.array([COMBINATIONS["A"], COMBINATIONS["E"]])


def galactic_waves(
    psd: Callable[[Array], Array],
    sky: tuple[Array, Array],
    detector: Detector,
    low: float,
    record: Recording,
    seed: Seed,
) -> Array:
    """A row for each of the record's series, from `low` (Hz) upward.

    Args:
        psd: The waves' one-sided spectrum in the paper's strain, against frequency.
        sky: Rising frequencies (Hz), between which it is interpolated; and the share of the power
            at each that comes from each of `galaxy.LOG_DISTANCES`, as (frequencies, distances).
    """
    nodes, by_distance = sky
    both = Recording.checked(record.t0, record.dt, record.size, "linear", False, detector, "AE")
    products = np.tensordot(by_distance, _pattern_products(both), 1)
    harmonics = np.fft.rfft(products, axis=1, norm="forward")
    values, vectors = np.linalg.eigh(np.fft.irfft(harmonics, _FINE_PHASES, axis=1, norm="forward"))
    roots = vectors * np.sqrt(values.clip(min=0))[..., None, :] @ vectors.swapaxes(-1, -2)

    turns = ORBITAL_RATE / math.tau * (record.t0 + record.dt * np.arange(record.size))
    place, series = (turns - np.floor(turns)) * _FINE_PHASES, np.zeros((2, record.size))
    for node, root in enumerate(np.append(roots, roots[:, :1], axis=1)):
        share = partial(_share, psd, np.log(nodes), np.eye(len(nodes))[node])
        waves = coloured_noise(
            Noise(curve="none"), detector, low, both, stream(seed, node), [share]
        )
        for row, column in np.ndindex(2, 2):
            gain = np.interp(place, np.arange(len(root)), root[:, row, column])
            series[row] += gain * waves[column]
    return np.einsum("sc,cn->sn", record.weights @ _A_AND_E.T, series)


def _share(psd: Callable[[Array], Array], log_nodes: Array, weights: Array, f: Array) -> Array:
    return psd(f) * np.interp(np.log(f), log_nodes, weights)


@lru_cache(maxsize=4)
def _pattern_products(record: Recording) -> Array:
    """G for the Galaxy's sources at each distance, as (distances, times of the year, 2, 2)."""
    along, across = (np.indices(galaxy.SKY_CELLS) + 0.5).reshape(2, -1)
    quadrants = [galaxy.direction(i * along, j * across) for i in (1, -1) for j in (1, -1)]
    b, l = galaxy.ecliptic(np.hstack(quadrants))
    u = np.array([np.sin(l), -np.cos(l), 0 * l])
    v = np.array([-np.sin(b) * np.cos(l), -np.sin(b) * np.sin(l), np.cos(b)])
    products = []
    for t in np.arange(_PHASES) * math.tau / (_PHASES * ORBITAL_RATE):
        place = constellation(t, record)
        arms = np.array([place.first, place.second, np.add(place.first, place.second)])
        squares = arms[:, :, None] * arms[:, None]
        # X compares the arms opposite the second and the third spacecraft, and so on in turn.
        tensors = np.tensordot(_A_AND_E, squares[[1, 2, 0]] - squares[[2, 0, 1]], 1)
        on_u, on_v = tensors @ u, tensors @ v
        patterns = np.array([(on_u * u - on_v * v).sum(axis=1), 2 * (on_u * v).sum(axis=1)])
        isotropic = 4 / 5 * np.sum(tensors[0] ** 2)
        products.append(np.einsum("pcd,ped->dce", patterns, patterns) / isotropic)
    by_cell = np.reshape(products, (_PHASES, 4, len(along), 2, 2)).mean(axis=1)
    density = galaxy.joint_density().reshape(-1, len(along))
    return np.tensordot(density / density.sum(axis=1, keepdims=True), by_cell, (1, 1))
