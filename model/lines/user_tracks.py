"""The user's own waveforms, checked once and kept as numbers. docs/waveforms.md has the format."""

import base64
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.interpolate import CubicSpline

from ...common.errors import InputError, suggestion
from ...common.types import Array, Complex
from ..config.number_rows import FromTable
from ..config.si_values import si_array

OFFSET = 1e4
"""In seconds. Splines run in x = ln(1 + age / OFFSET), which stays finite at a source's end."""

MOST_TEMPLATES, MOST_LINES, MOST_FUNDAMENTALS = 5_000, 1_000, 6
FEWEST_NODES, MOST_NODES = 9, 1_025
MOST_VALUES = 500_000
"""Of lines times nodes, over all templates: 22 MB in a scenario file."""

UNITS = {"time": "s", "frequency": "Hz", "omitted_frequency": "Hz", "omitted_power": "s / Hz"}
"""The fields that must state a unit, and the one in which they are kept."""

_COARSEST = {"frequency": 1e-3, "amplitude": 2e-2}  # a spline's error, relative
_UNSTEADY = 1e-2  # of a template's power: the most that a fixed polarisation of each line may lose


class Template(NamedTuple):
    """One inspiral, in SI units, with its nodes in the order of rising `time` before its end."""

    time: Array
    frequency: Array
    multiples: Array
    plus: Complex
    cross: Complex
    weight: float = 1.0
    omitted_frequency: Array = np.zeros(0)
    omitted_power: Array = np.zeros(0)

    @property
    def x(self) -> Array:
        return np.log1p(self.time / OFFSET)

    def polarised(self) -> tuple[Complex, Complex]:
        """Each line's A by node, and the fixed a_+ and a_- that describe it best."""
        circular = np.stack([self.plus + 1j * self.cross, self.plus - 1j * self.cross], -1) / 2
        unit = np.abs(circular).max(axis=(1, 2), keepdims=True).clip(min=1e-300)
        direction = np.linalg.svd(circular / unit, full_matrices=False)[2][:, 0]
        amplitude = (circular @ direction.conj()[..., None])[..., 0]
        return amplitude * math.sqrt(5 / 2), direction * math.sqrt(2 / 5)


class Tracks(FromTable):
    """Waveforms of your own, for a population's `from_tracks`. Make them with `from_function`.

    Attributes:
        name: Where the numbers came from, for people to read.
        rows: Each template's numbers, as text.
    """

    name: str
    rows: tuple[str, ...]

    @classmethod
    def from_function(
        cls,
        function: Callable[[Any], Mapping[str, Any]],
        rows: Iterable[Any],
        name: str = "your tracks",
    ) -> Self:
        """Call `function` once for each of `rows`, and keep only the numbers that it returns.

        Args:
            function: Gives one template, as a dictionary. `time` is a quantity with the time before
                the end at each node. `frequency` is a quantity with the fundamental frequencies,
                as (fundamental, node). `multiples` holds whole numbers, as (line, fundamental).
                `plus` and `cross` are complex strains, as (line, node), such that
                h+ = Re(plus exp(i phase)). It may add a `weight`, and the spectrum of the lines
                that it leaves out, as `omitted_frequency` and `omitted_power`.
            rows: What to call it with, such as the parameters of each inspiral.
            name: What to call the result in tables and messages.
        """
        problems: dict[str, list[int]] = defaultdict(list)
        templates, values = [], 0
        for index, row in enumerate(rows):
            if index >= MOST_TEMPLATES:
                raise InputError(f"{name} has over {MOST_TEMPLATES:,} templates. Give a sample.")
            given = function(row)
            try:
                templates.append(_checked(given))
            except InputError as error:
                problems[str(error)].append(index)
                continue
            if (values := values + templates[-1].plus.size) > MOST_VALUES:
                raise InputError(
                    f"{name} has over {MOST_VALUES:,} amplitudes. Give fewer templates or nodes, "
                    "or move the faintest lines into omitted_power."
                )
        for problem, where in problems.items():
            total = len(templates) + sum(map(len, problems.values()))
            raise InputError(
                f"{name}: in {len(where):,} of {total:,} templates, first in number {where[0]}, "
                f"{problem}"
            )
        if not any(each.weight for each in templates):
            raise InputError(f"{name} has no template of any weight. Give at least one.")
        return cls(name=name, rows=tuple(map(_encoded, templates)))

    @property
    def templates(self) -> tuple[Template, ...]:
        """The numbers, in SI units."""
        return _decoded(self.rows)

    @property
    def lifetime(self) -> float:
        """The mean time (s) from a template's first node to its end."""
        lives, weights = zip(
            *((each.time[-1], each.weight) for each in self.templates), strict=True
        )
        return float(np.average(lives, weights=weights))

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Tracks({self.name!r}, {len(self.rows):,} templates)"

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        _ = self.templates
        return self


def _checked(given: Any) -> Template:
    """A template from the user's fields. Messages hold no values, so that like ones add up."""
    if not isinstance(given, Mapping):
        raise InputError("there are no named fields. Give a dictionary of them.")
    for key in given.keys() - set(Template._fields):
        raise InputError(f"there is a field {key!r}. {suggestion(str(key), Template._fields)}")
    for key in (key for key in Template._fields[:5] if key not in given):
        raise InputError(f"{key} is missing. Add it.")
    fields = {key: _numbers(key, value) for key, value in given.items()}
    time, weight = np.abs(fields["time"]), fields.get("weight", np.ones(()))
    frequency, multiples, plus, cross = (np.atleast_2d(fields[k]) for k in Template._fields[1:5])
    omitted = [fields.get(key, np.zeros(0)) for key in Template._fields[6:]]
    if not (
        time.ndim == 1
        and frequency.shape == (multiples.shape[-1], len(time))
        and plus.shape == cross.shape == (*multiples.shape[:-1], len(time))
    ):
        raise InputError(
            "the shapes disagree. Give time as (node), frequency as (fundamental, node), "
            "multiples as (line, fundamental), and plus and cross as (line, node)."
        )
    order = np.argsort(time)
    requirements = {
        f"there are not {FEWEST_NODES} to {MOST_NODES:,} nodes. Resample the tracks.": (
            FEWEST_NODES <= len(time) <= MOST_NODES
        ),
        f"there are over {MOST_LINES:,} lines or {MOST_FUNDAMENTALS} fundamentals. Give fewer.": (
            len(plus) <= MOST_LINES and len(frequency) <= MOST_FUNDAMENTALS
        ),
        "the times repeat or change sign. Give the time before the end at each node.": (
            np.diff(time[order]).all() and fields["time"].min() * fields["time"].max() >= 0
        ),
        "a multiple is not a whole number. Add a fundamental for that line.": (
            multiples == np.rint(multiples)
        ).all(),
        "two lines have the same or opposite multiples. Add them up into one.": (
            len(np.unique(np.vstack([multiples, -multiples]) + 0.0, axis=0)) == 2 * len(multiples)
        ),
        "the weight is not one number of 0 or more. Correct it.": weight.ndim == 0 and weight >= 0,
        "the strain is zero, or over 1e-10. Give it at the source's own distance.": (
            0 < np.abs([plus, cross]).max() < 1e-10
        ),
        "omitted_power is not 0 or more at each rising omitted_frequency. Correct them.": (
            omitted[0].shape == omitted[1].shape == (omitted[0].size,)
            and omitted[0].size != 1
            and (np.diff(omitted[0], prepend=0) > 0).all()
            and (omitted[1] >= 0).all()
        ),
    }
    for problem in (problem for problem, holds in requirements.items() if not holds):
        raise InputError(problem)
    curves = frequency[:, order], multiples, plus[:, order], cross[:, order]
    template = Template(time[order] - time.min(), *curves, float(weight), *omitted)
    _require_smooth(template)
    return template


def _numbers(key: str, value: Any) -> Any:
    if key in UNITS and getattr(value, "unit", None) is None:
        raise InputError(
            f"{key} has no unit. Give an astropy quantity, or in a file the attribute unit, such "
            f"as {UNITS[key]!r}."
        )
    if key in UNITS and not value.unit.is_equivalent(UNITS[key]):
        raise InputError(f"{key} is in {value.unit}. Give it in a unit such as {UNITS[key]!r}.")
    if key in ("plus", "cross") and np.iscomplexobj(value):
        return _numbers(key, np.real(value)) + 1j * _numbers(key, np.imag(value))
    numbers = np.asarray(si_array(value, UNITS.get(key, ""), key), float)
    if not np.isfinite(numbers).all():
        raise InputError(f"{key} is not finite. End the track before its waveform fails.")
    return numbers


def _require_smooth(template: Template) -> None:
    """A cubic through every second node errs 16 times as much as one through all of them."""
    x, amplitude = template.x, template.polarised()[0]
    lines = {"frequency": template.multiples @ template.frequency, "amplitude": amplitude}
    for name, values in lines.items():
        missed = np.abs(CubicSpline(x[::2], values[:, ::2], axis=1)(x[1:-1:2]) - values[:, 1:-1:2])
        if (missed / 16 > _COARSEST[name] * np.abs(values[:, 1:-1:2]).max(axis=0)).any():
            raise InputError(
                f"the nodes are too far apart to follow the {name} to {_COARSEST[name]:.1%}. Give "
                "more, evenly spaced in ln(time + 1e4 s)."
            )
    whole = 5 / 4 * (np.abs(template.plus) ** 2 + np.abs(template.cross) ** 2).sum(axis=0)
    if ((np.abs(amplitude) ** 2).sum(axis=0) < (1 - _UNSTEADY) * whole).any():
        raise InputError(
            "cross / plus changes along a line, as it does if the line holds a precession. Give "
            "the precession as a fundamental, with a line for each of its multiples."
        )


def _encoded(template: Template) -> str:
    sizes = *template.multiples.shape, len(template.time), len(template.omitted_power)
    fields = template._replace(plus=template.plus + 0j, cross=template.cross + 0j)
    numbers = [np.array(sizes, float), *(np.ravel(each).view(float) for each in fields)]
    return base64.b64encode(np.concatenate(numbers).astype("<f8").tobytes()).decode()


@lru_cache(maxsize=4)
def _decoded(rows: tuple[str, ...]) -> tuple[Template, ...]:
    try:
        return tuple(_decoded_row(np.frombuffer(base64.b64decode(row), "<f8")) for row in rows)
    except (ValueError, OverflowError):
        raise InputError("these tracks are damaged. Read their file again.") from None


def _decoded_row(numbers: Array) -> Template:
    lines, k, nodes, omitted = map(int, numbers[:4])
    sizes = 4, nodes, k * nodes, lines * k, 2 * lines * nodes, 2 * lines * nodes, 1, omitted
    if len(numbers) != sum(sizes) + omitted or not np.isfinite(numbers).all():
        raise ValueError
    _, time, frequency, multiples, *strains, weight, f, power = np.split(numbers, np.cumsum(sizes))
    plus, cross = (each.astype(float).view(complex).reshape(lines, nodes) for each in strains)
    curves = frequency.reshape(k, nodes), multiples.reshape(lines, k), plus, cross
    return Template(time, *curves, float(weight[0]), f, power)
