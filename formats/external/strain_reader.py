"""Read a strain series or a TDI channel: ours, gwpy's, GWOSC's, PyCBC's, the LDC's, or a table."""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from ...common.errors import InputError
from ...common.memory import require_memory
from ...common.paths import PathLike
from ...common.table_files.any_format import open_table
from ...common.table_files.hdf5_access import hdf5_datasets, is_hdf5, text_attribute
from ...common.table_files.hdf5_layouts import (
    UNIT_ATTRIBUTES,
    dataset_column,
    group_table,
    hdf5_tables,
)
from ...common.table_files.stored_table import StoredTable
from ...common.text.column_units import MASK_SUFFIX, Column, listed, name_key
from ...model import Strain
from ...model.arguments import public
from ...model.config.si_values import Seconds
from ...model.detector import COMBINATIONS
from ...storage.hdf5 import open_hdf5, read_header, stored_warnings
from ..native.strain_file import LDC_TDI
from .ldc_tdi import MOJITO_TDI, RADLER_TDI, radler_table, read_tdi
from .stated_detector import ldc_detector, on_other_clock, with_generation
from .strain_table import (
    CHANNEL_FLAG,
    COLUMN_KEYS,
    TDI_IS_NOT_STRAIN,
    TIME_KEYS,
    StoredSeries,
    is_mask_of,
    refuse_unclear_mask,
    series_from_table,
    told,
)
from .time_attributes import chosen_timing, is_timing, start_and_step

_GWOSC_STRAIN = "strain/Strain"


@public
def read_strain(
    path: PathLike,
    *,
    dt: Seconds | None = None,
    t0: Seconds | None = None,
    channel: str | None = None,
) -> Strain:
    """Read one series. Gaps, masked samples and rows missing from a time column become NaN.

    Args:
        path: An HDF5, text or .npy file.
        dt: The step between samples [s], which is needed if the file does not give it.
        t0: The time of the first sample [s]. It replaces the file's, which is 0 if it has none.
        channel: The TDI channel, dataset or column to read, if the file has several.
    """
    stated: dict[str, Any] = {}
    of_orbit = kept = tuple[str, ...]()
    if is_hdf5(path):
        with open_hdf5(path) as file:
            if MOJITO_TDI in file and "/" not in (channel or "").strip("/"):
                if channel is None:
                    problem = TDI_IS_NOT_STRAIN.format(listed(list(COMBINATIONS)))
                    raise InputError(f"{path} holds {problem}", flags=CHANNEL_FLAG)
                return read_tdi(path, dt=dt, t0=t0)[channel]
            series = _hdf5_series(file, path, channel)
            stated, of_orbit = ldc_detector(file) if series.tdi_channel else ({}, ())
            kept = stored_warnings(file)
    else:
        series = series_from_table(open_table(path, COLUMN_KEYS), channel)
    start, step = chosen_timing(path, series.t0, series.dt, t0, dt)
    if np.isnan(series.values).all():
        raise InputError(f"{path} has no samples but NaN. Check that it is the file you meant.")
    stated = on_other_clock(with_generation(stated, series.response, str(path)), start - series.t0)
    warnings = kept + told(path, of_orbit + series.warnings)
    return Strain(series.values, start, step, series.tdi_channel, stated, warnings)


def _hdf5_series(file: h5py.File, path: PathLike, channel: str | None) -> StoredSeries:
    header = read_header(file)
    if header is not None and header.kind not in ("strain", "tdi"):
        raise InputError(f"{path} is a {header.kind} file. Give a file of data, such as strain.")
    datasets, tables = hdf5_datasets(file), hdf5_tables(file)
    if RADLER_TDI in datasets:
        return series_from_table(radler_table(datasets[RADLER_TDI]), channel)
    name = (channel or "").strip("/")
    # With a column of times, the file is a table. So it is if pandas wrote it.
    tabular = any(dataset_column(d).key in TIME_KEYS for d in datasets.values()) or any(
        "pandas_type" in file[f"/{place}"].attrs for place in tables
    )
    if not (name or tabular or LDC_TDI in file):
        name = _only_series(path, datasets)
    if name in datasets and datasets[name].dtype.names is None and not tabular:
        return _dataset_series(datasets[name], datasets)
    place, _, column = (name, "", "") if name and name in tables else name.rpartition("/")
    if not place and (LDC_TDI in tables or len(tables) == 1):
        place = LDC_TDI if LDC_TDI in tables else next(iter(tables))
    if place not in tables:
        raise _no_single_series(path, list(datasets))
    return _timed(series_from_table(tables[place], column or None), tables[place], {})


def _only_series(path: PathLike, datasets: dict[str, h5py.Dataset]) -> str:
    """Return the name of the dataset that is meant when none is named."""
    for usual in ("strain", _GWOSC_STRAIN):
        if usual in datasets:
            return usual
    series = [n for n, d in datasets.items() if d.size > 1 and not n.endswith(MASK_SUFFIX)]
    timed = [name for name in series if any(map(is_timing, datasets[name].attrs))]
    candidates = timed or series or list(datasets)
    if len(candidates) != 1:
        raise _no_single_series(path, candidates)
    return candidates[0]


def _no_single_series(path: PathLike, names: list[str]) -> InputError:
    return InputError(
        f"{path} holds the datasets {listed(names)}. Name one with `channel`.", flags=CHANNEL_FLAG
    )


def _dataset_series(dataset: h5py.Dataset, datasets: dict[str, h5py.Dataset]) -> StoredSeries:
    """A series that is one of a file's `datasets`. Its mask or its step may be another."""
    if dataset.dtype.kind not in "fiu" or dataset.size not in dataset.shape:
        raise InputError(
            f"{dataset.file.filename}:{dataset.name} holds {dataset.dtype} in the shape "
            f"{dataset.shape}. Give one series of real numbers."
        )
    column = dataset_column(dataset)
    beside = [(dataset_column(d), d) for d in datasets.values() if d.parent == dataset.parent]
    table = group_table(dataset, [dataset, *(d for c, d in beside if is_mask_of(c, column))])
    channel = text_attribute(dataset, "tdi_channel") or None
    if "tdi" in name_key(dataset.name):
        channel = channel or column.name
    # The dataset's name tells no unit: "h_min" or "H1 (raw)" is just a name.
    scale = Column(dataset.name, text_attribute(dataset, *UNIT_ATTRIBUTES)).factor("", table.where)
    refuse_unclear_mask(table, column)
    require_memory(8 * dataset.size, f"reading {table.where}", "Use a smaller file.")
    values = np.empty(dataset.size)  # filled block by block, so that it is held only once
    for block in table.blocks([0], gaps=True):
        values[block.lines[0] : block.lines[-1] + 1] = scale * block.values[:, 0]
    scalars = {
        f"{c.name} [{c.unit}]" if c.unit else c.name: np.asarray(d).item()
        for c, d in beside
        if d.size == 1 and d.dtype.kind in "fiu"
    }
    return _timed(StoredSeries(values, 0.0, None, channel), table, scalars)


def _timed(series: StoredSeries, table: StoredTable, scalars: dict[str, Any]) -> StoredSeries:
    """Take the times from the attributes or from scalar datasets, unless a column gave them."""
    if series.dt is not None:
        return series
    t0, dt = start_and_step({**scalars, **table.attributes}, table.where)
    return replace(series, t0=t0, dt=dt)
