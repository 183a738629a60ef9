"""Read a strain series or a TDI channel: ours, gwpy's, GWOSC's, the LDC's, text or .npy."""

import math

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.text.column_units import Column, listed, name_key
from ...common.text.reader import Block
from ...model import Strain
from ...storage.atomic import PathLike
from ...storage.hdf5 import open_hdf5, read_array, read_header
from .containers import (
    StoredTable,
    dataset_column,
    hdf5_datasets,
    hdf5_tables,
    is_hdf5,
    plain_table,
    text_attribute,
)
from .strain_table import COLUMN_KEYS, TIME_KEYS, Series, series_from_table

_GWOSC_STRAIN = "strain/Strain"
_LDC_TDI = "obs/tdi"
_RADLER_TDI = "H5LISA/PreProcess/TDIdata"
# The attributes that give the start and the step: gwpy's, GWOSC's and the LDC's.
_START, _STEP = ("x0", "Xstart", "t0"), ("dx", "Xspacing", "dt")
_SAME_STEP = 1e-6  # relative difference up to which a given step agrees with the file's


def read_strain(
    path: PathLike, *, dt: float | None = None, t0: float | None = None, channel: str | None = None
) -> Strain:
    """Read one series from a file. Gaps stay NaN, and rows missing from a time column become NaN.

    `dt` [s] is needed if the file does not give it. `t0` [s] replaces the file's time of the first
    sample, which is 0 if it has none. `channel` names a TDI channel, a dataset or a column.
    """
    if is_hdf5(path):
        series = _hdf5_series(path, channel)
    else:
        series = series_from_table(plain_table(path, COLUMN_KEYS), channel)
    step = dt if series.dt is None else series.dt
    if step is None:
        raise InputError(f"{path} gives no times. Give the step between samples with --dt.")
    if dt is not None and not math.isclose(dt, step, rel_tol=_SAME_STEP):
        raise InputError(f"{path} is sampled every {step:.9g} s, not {dt:.9g} s. Leave out --dt.")
    if np.isnan(series.values).all():
        raise InputError(f"{path} has no samples but NaN. Check that it is the file you meant.")
    return Strain(series.values, series.t0 if t0 is None else t0, step, series.tdi_channel)


def _hdf5_series(path: PathLike, channel: str | None) -> Series:
    with open_hdf5(path) as file:
        header = read_header(file)
        if header is not None and "strain" not in file:
            raise InputError(f"{path} is a {header.kind} file. Give a file of strain.")
        datasets = hdf5_datasets(file)
        if _RADLER_TDI in datasets:
            return series_from_table(_radler_table(file), channel)
        name = (channel or "").strip("/")
        time_column = any(dataset_column(d).key in TIME_KEYS for d in datasets.values())
        if not (name or time_column or _LDC_TDI in file):
            name = _only_series(path, datasets)
        if name in datasets and datasets[name].dtype.names is None and not time_column:
            return _dataset_series(datasets[name])
        tables = hdf5_tables(file)
        place, _, column = (name, "", "") if name and name in tables else name.rpartition("/")
        if not place and (_LDC_TDI in tables or len(tables) == 1):
            place = _LDC_TDI if _LDC_TDI in tables else next(iter(tables))
        if place not in tables:
            raise _no_single_series(path, list(datasets))
        series = series_from_table(tables[place], column or None)
        if series.dt is None:
            return Series(series.values, *_start_and_step(file[f"/{place}"]), series.tdi_channel)
        return series


def _only_series(path: PathLike, datasets: dict[str, h5py.Dataset]) -> str:
    """Return the name of the dataset that is meant when none is named."""
    for usual in ("strain", _GWOSC_STRAIN):
        if usual in datasets:
            return usual
    timed = [name for name, d in datasets.items() if any(step in d.attrs for step in _STEP)]
    candidates = timed or list(datasets)
    if len(candidates) != 1:
        raise _no_single_series(path, candidates)
    return candidates[0]


def _no_single_series(path: PathLike, names: list[str]) -> InputError:
    return InputError(f"{path} holds the datasets {listed(names)}. Name one with --channel.")


def _dataset_series(dataset: h5py.Dataset) -> Series:
    where = f"{dataset.file.filename}:{dataset.name}"
    if dataset.dtype.kind not in "fiu" or dataset.size not in dataset.shape:
        raise InputError(
            f"{where} holds {dataset.dtype} in the shape {dataset.shape}. "
            "Give one series of real numbers."
        )
    values = read_array(dataset.file, dataset.name).astype(float, copy=False).ravel()
    if (infinite := np.isinf(values)).any():
        raise InputError(f"{where}: sample {infinite.argmax()} is infinite. Mark a gap with NaN.")
    values *= Column(dataset.name, text_attribute(dataset, "unit")).factor("", where)
    channel = text_attribute(dataset, "tdi_channel") or None
    if "tdi" in name_key(dataset.name):
        channel = channel or dataset_column(dataset).name
    return Series(values, *_start_and_step(dataset), channel)


def _start_and_step(item: h5py.HLObject) -> tuple[float, float | None]:
    axis = Column("the time axis", text_attribute(item, "xunit", "Xunits"))
    seconds = axis.factor("s", f"{item.file.filename}:{item.name}")
    start, step = (
        next((np.asarray(item.attrs[n], float).item() for n in names if n in item.attrs), None)
        for names in (_START, _STEP)
    )
    return seconds * (start or 0.0), None if step is None else seconds * step


def _radler_table(file: h5py.File) -> StoredTable:
    """Radler's TDI is a bare (N, 4) array of t, X, Y and Z."""
    values, where = read_array(file, _RADLER_TDI), f"{file.filename}:/{_RADLER_TDI}"
    if values.ndim != 2 or values.shape[1] != 4 or np.isinf(values).any():
        raise InputError(f"{where} is not four columns of numbers: t, X, Y, Z. Copy it again.")
    return StoredTable(
        where,
        tuple(map(Column, "tXYZ")),
        len(values),
        lambda wanted, gaps: iter([Block(values[:, wanted], np.arange(len(values)))]),
    )
