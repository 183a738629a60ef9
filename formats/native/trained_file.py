"""Trained likelihoods in HDF5. The names below are the format, whatever the classes call them.

The attribute `fields` is a JSON object with `likelihood`, `reason`, `simulations`, `seed`, and:

    scatters        for the sandwich, an empty object for each anchor i, whose arrays are
                        scatters/i/curvature, scores
    synthetic_fit   for the learned likelihood, its numbers and text, or else null. Its arrays are
                        synthetic_fit/shapes, extremes
                        synthetic_fit/filters/blocks, weights
                        synthetic_fit/density/centre, spread, powers
                        synthetic_fit/density/summaries/j/mean, log_scale
                        synthetic_fit/sparse/masses, leading, matrix, density/..., for sparse rows
    own_summaries   what the user's own summaries gave on a probe spectrum, if there are any

Version 0.2 would read a file that has sparse rows or own summaries as one that has none, so such a
file has format version 2.
"""

import json
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...inference.forecast.sandwich_errors import Scatter
from ...inference.likelihoods.projection import Projection
from ...inference.likelihoods.regression import Density, Johnson, SummaryFit
from ...inference.likelihoods.synthetic import SparseFit, SyntheticFit
from ...inference.methods import Training
from ...inference.statistics.low_frequency_cut import from_row
from ...inference.statistics.own_summaries import OwnSummaries, UserSummaries
from ...inference.statistics.sparse_rows import SparseRows
from ...inference.statistics.summaries import TrackFilters
from ...inference.training import TrainedLikelihood
from ...model import Scenario
from ...model.arguments import public
from ...storage.atomic import PathLike
from ...storage.hdf5 import create_hdf5, open_hdf5, read_array, read_header

_FIT = "synthetic_fit"
_SPARSE = f"{_FIT}/sparse"


@public
def write_trained(path: PathLike, trained: TrainedLikelihood, *, force: bool = False) -> None:
    """Write a trained likelihood with its scenario. The file holds numbers and text, and no code.

    Args:
        path: The HDF5 file to write.
        trained: What `train` returned.
        force: Whether to replace a file that exists.
    """
    scenario, training = trained.scenario, trained.training
    version = 2 if training.own or (training.synthetic_fit and training.synthetic_fit.sparse) else 1
    with create_hdf5(
        path, "trained", scenario=scenario, seed=training.seed, force=force, format_version=version
    ) as file:
        for i, scatter in enumerate(training.scatters):
            _put(file, f"scatters/{i}", curvature=scatter.curvature, scores=scatter.scores)
        fields = {
            "likelihood": training.likelihood,
            "reason": training.reason,
            "simulations": int(training.simulations),
            "seed": training.seed,
            _FIT: training.synthetic_fit and _write_fit(file, training.synthetic_fit),
            "scatters": [{} for _ in training.scatters],
        }
        if training.own:
            fields["own_summaries"] = training.own.probe.tolist()
        file.attrs["fields"] = json.dumps(fields)


def read_trained(path: PathLike, *, summaries: UserSummaries | None = None) -> TrainedLikelihood:
    """The likelihood that `write_trained` stored.

    Args:
        path: The HDF5 file.
        summaries: Your own function, if it was trained with one. A file holds no code.
    """
    with open_hdf5(path, "trained") as file:
        header, fields = read_header(file), json.loads(file.attrs["fields"])
        scenario, anchors = header and header.scenario, range(len(fields["scatters"]))
        if not scenario or not (fields[_FIT] or anchors):
            raise ValueError("it lacks its scenario or its training")
        training = Training(
            fields["likelihood"],
            fields["reason"],
            fields["simulations"],
            fields["seed"],
            fields[_FIT] and _read_fit(file, fields[_FIT], scenario),
            tuple(Scatter(*_get(file, f"scatters/{i}", "curvature", "scores")) for i in anchors),
        )
    probe = fields.get("own_summaries")
    own = None if summaries is None else OwnSummaries.of(summaries, scenario)
    if probe is None and own is not None:
        raise InputError(f"{path} was trained without summaries of your own. Leave them out.")
    if probe is not None and not (own and own.matches(np.array(probe))):
        raise InputError(
            f"{path} was trained with summaries of your own{', but not these' * bool(own)}. Read "
            "it in Python, with the same function: read_trained(path, summaries=function)."
        )
    return TrainedLikelihood(scenario, replace(training, own=own))


def _write_fit(file: h5py.File, fit: SyntheticFit) -> dict[str, Any]:
    """Store the arrays of a learned likelihood, and return the rest of it as JSON values."""
    filters = fit.filters
    _put(file, _FIT, shapes=fit.shapes, extremes=fit.extremes)
    _put(file, f"{_FIT}/filters", blocks=filters.blocks, weights=filters.weights)
    fields = {
        "row": int(fit.row),
        "filters": {"populations": filters.populations, "counts": list(map(int, filters.counts))},
        "density": _write_density(file, _FIT, fit.density),
        "weight": fit.weight,
    }
    if sparse := fit.sparse:
        projection = sparse.projection
        _put(
            file,
            _SPARSE,
            masses=sparse.rows.masses,
            leading=projection.leading,
            matrix=projection.matrix,
        )
        density = _write_density(file, _SPARSE, sparse.density)
        fields["sparse"] = {"first": sparse.rows.first, "density": density, "weight": sparse.weight}
    return fields


def _read_fit(file: h5py.File, fields: dict[str, Any], scenario: Scenario) -> SyntheticFit:
    """The inverse of `_write_fit`."""
    filters = TrackFilters(
        tuple(fields["filters"]["populations"]),
        tuple(fields["filters"]["counts"]),
        *_get(file, f"{_FIT}/filters", "blocks", "weights"),
    )
    row, weight, sparse = fields["row"], float(fields["weight"]), None
    if more := fields.get("sparse"):
        masses, *arrays = _get(file, _SPARSE, "masses", "leading", "matrix")
        rows = SparseRows(from_row(scenario, row).grid, more["first"], masses)
        density = _read_density(file, _SPARSE, more["density"])
        sparse = SparseFit(rows, Projection(*arrays), density, float(more["weight"]))
    shapes, extremes = _get(file, _FIT, "shapes", "extremes")
    density = _read_density(file, _FIT, fields["density"])
    return SyntheticFit(row, shapes, filters, density, weight, extremes, sparse)


def _write_density(file: h5py.File, owner: str, density: Density) -> dict[str, Any]:
    group, summaries = f"{owner}/density", []
    _put(file, group, centre=density.centre, spread=density.spread, powers=density.powers)
    for j, summary in enumerate(density.summaries):
        _put(file, f"{group}/summaries/{j}", mean=summary.mean, log_scale=summary.log_scale)
        e = summary.tails
        summaries.append(
            {"tails": {"centre": e.centre, "width": e.width, "skew": e.skew, "shape": e.shape}}
        )
    return {"summaries": summaries}


def _read_density(file: h5py.File, owner: str, fields: dict[str, Any]) -> Density:
    group, summaries = f"{owner}/density", []
    for j, summary in enumerate(fields["summaries"]):
        mean, log_scale = _get(file, f"{group}/summaries/{j}", "mean", "log_scale")
        tails = (float(summary["tails"][name]) for name in ("centre", "width", "skew", "shape"))
        summaries.append(SummaryFit(mean, log_scale, Johnson(*tails)))
    centre, spread, powers = _get(file, group, "centre", "spread", "powers")
    return Density(centre, spread, powers, tuple(summaries))


def _put(file: h5py.File, group: str, **arrays: Any) -> None:
    for name, array in arrays.items():
        file.create_dataset(f"{group}/{name}", data=array, fletcher32=array.size > 1)


def _get(file: h5py.File, group: str, *names: str) -> list[Any]:
    return [read_array(file, f"{group}/{name}") for name in names]
