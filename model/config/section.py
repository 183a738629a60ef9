"""What every section of a scenario file shares: typed fields, and errors people can act on."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    NoReturn,
    Self,
    TypeVar,
    get_args,
    get_origin,
)

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from ...common.errors import InputError, suggestion
from .quantities import ANGLE, DISTANCE, FREQUENCY, LENGTH, MASS, TIME, Dimension, parse_number
from .si_values import si_float

_S = TypeVar("_S", bound="Section")

CLASS_KEY = "python_class"
"""Marks a table that was written from a user's subclass, which no file can bring back."""

PLAUSIBLE = {MASS.name: (1e12, 1e43), DISTANCE.name: (1e12, 1e30)}
"""The masses (kg) and distances (m) that a binary can have.

A value in solar masses or parsecs that is mistaken for SI lies below 1e12, as no black hole is
that heavy and no source that far. Binaries lie well above: 1e12 kg is a small comet, and 1e12 m is
within the Solar System. The upper ends are 5e12 solar masses, and a redshift of over 1,000.
"""


class Origin(NamedTuple):
    """Where settings come from, as pydantic's validation context.

    Attributes:
        needs_units: Whether a plain number is refused for a quantity, or taken as SI.
        stored: Whether they are the record of a past run, which must open however odd they are.
    """

    needs_units: bool = False
    stored: bool = False


def origin(info: ValidationInfo) -> Origin:
    """The origin of the settings being validated. Constructors take plain numbers as SI."""
    return info.context if isinstance(info.context, Origin) else Origin()


def require_plausible(value: float, dimension: Dimension) -> None:
    """Refuse a positive SI `value` that can only be a slip of units."""
    low, high = PLAUSIBLE.get(dimension.name, (0, math.inf))
    if value > 0 and not low <= value <= high:
        raise InputError(
            f"{value:.4g} {dimension.si_unit} is no {dimension.name} of a binary. Check the "
            f"unit, as in {dimension.example!r}. Plain numbers are in {dimension.si_unit}."
        )


def _reader(dimension: Dimension) -> BeforeValidator:
    def read(given: Any, info: ValidationInfo) -> float:
        if hasattr(given, "unit"):
            value = _from_quantity(given, dimension)
        elif isinstance(given, str) or origin(info).needs_units:
            value = dimension.parse(given)
        else:
            value = parse_number(given)
        if not origin(info).stored:
            require_plausible(value, dimension)
        return value

    return BeforeValidator(read)


def _from_quantity(quantity: Any, dimension: Dimension) -> float:
    """In an everyday unit, the same value to the last bit as its text, and so the same seeds."""
    value = parse_number(si_float(quantity, dimension.si_unit, "the value"))
    if str(quantity.unit) in (*dimension.units, "solMass"):
        return dimension.parse(f"{quantity.value} {quantity.unit}")
    return value


Number = Annotated[float, BeforeValidator(parse_number)]
Time = Annotated[float, _reader(TIME), PlainSerializer(TIME.format)]
Frequency = Annotated[float, _reader(FREQUENCY), PlainSerializer(FREQUENCY.format)]
Mass = Annotated[float, _reader(MASS), PlainSerializer(MASS.format)]
Distance = Annotated[float, _reader(DISTANCE), PlainSerializer(DISTANCE.format)]
Length = Annotated[float, _reader(LENGTH), PlainSerializer(LENGTH.format)]
Angle = Annotated[float, _reader(ANGLE), PlainSerializer(ANGLE.format)]


class ReadOnlyDict(dict[Any, Any]):
    """A dictionary within a section. A copy of one is a plain dictionary, which may be changed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "A scenario cannot be changed in place. Make a changed copy with override, as in "
            'scenario.override({"theory.scale.four_point": 0}).'
        )

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Section(BaseModel):
    """A frozen table of settings. Keys and choices may be in any letter case."""

    __slots__ = ("_hash",)  # a slot, so that copies and pickles do not take it along
    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    # Tells pydantic that this __init__ adds no validation, so nested sections keep their context.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def _read(cls, values: Mapping[str, Any], source: Origin) -> Self:
        try:
            return cls.model_validate(values, context=source)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @model_validator(mode="after")
    def _freeze(self) -> Self:
        return _frozen(self)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """An unchecked copy with the settings in `update`."""
        return _frozen(super().model_copy(update=update, deep=deep))

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return _frozen(super().__deepcopy__(memo))

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        _frozen(self)

    def _with(self, changes: Mapping[str, Any]) -> Self:
        """An unchecked copy of the same class, without what a subclass cached of the old values."""
        copy = self.model_copy(update=changes)
        for cached in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[cached]
        return copy

    def _imply(self, settings: Mapping[str, Any]) -> None:
        """While a section is being validated, fill in the `settings` that follow from the rest."""
        vars(self).update(settings)
        with suppress(AttributeError):
            object.__delattr__(self, "_hash")

    def _changed(self, *always: str) -> dict[str, Any]:
        """The settings that differ from their defaults, and those named."""
        fields = type(self).model_fields
        values = {name: getattr(self, name) for name in fields}
        return {k: v for k, v in values.items() if k in always or v != fields[k].default}

    def __hash__(self) -> int:
        try:
            return int(object.__getattribute__(self, "_hash"))
        except AttributeError:
            value = hash(_hashable([getattr(self, name) for name in type(self).model_fields]))
            object.__setattr__(self, "_hash", value)
            return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if CLASS_KEY in given:
            raise InputError(
                f"this was written from the Python class {given[CLASS_KEY]}, which a file cannot "
                f"hold. Build the scenario in Python, or remove {CLASS_KEY} and the keys that the "
                "class adds to use the plain model."
            )
        values = {}
        for key, value in given.items():
            name = str(key).strip().lower()
            if name not in cls.model_fields:
                raise InputError(f"unknown key {key!r}. {suggestion(name, cls.model_fields)}")
            if name in values:
                raise InputError(f"{name!r} is given twice. Keep one.")
            annotation = cls.model_fields[name].annotation
            if get_origin(annotation) is Literal and isinstance(value, str):
                value = value.strip().lower()
                if value not in (choices := get_args(annotation)):
                    raise InputError(f"{name} cannot be {value!r}. {suggestion(value, choices)}")
            values[name] = value
        return values


def _frozen(section: _S) -> _S:
    """Sections are shared, and are keys of caches, so their dictionaries must not change."""
    settings = vars(section)
    for name, value in settings.items():
        if type(value) is dict and name in type(section).model_fields:
            settings[name] = ReadOnlyDict(value)
    return section


def _hashable(value: Any) -> Any:
    """A value that is equal for equal settings, whatever order their tables were written in."""
    if value is None or isinstance(value, (float, int, str)):  # most are, and this test is quick
        return value
    if isinstance(value, Mapping):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, set):
        return frozenset(value)
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def explain(error: ValidationError) -> str:
    """The first of pydantic's complaints, as "key: cause and remedy"."""
    first = error.errors()[0]
    key = ".".join(str(part) for part in first["loc"])
    return f"{key}: {_cause(first)}" if key else _cause(first)


def _cause(error: ErrorDetails) -> str:
    given = f"{error['input']!r:.60}"
    match error["type"]:
        case "value_error":
            return str(error["ctx"]["error"])
        case "missing":
            return "this key is missing. Add it; `chirpfield init` writes a whole example."
        case "model_type" | "dict_type":
            return f"{given} stands where a table of settings belongs. See `chirpfield init`."
        case "greater_than" | "greater_than_equal" if 0 in error["ctx"].values():
            wanted = "above zero" if error["type"] == "greater_than" else "of zero or more"
            return f"{given} is not allowed. Give a value {wanted}."
    return f"{given} is not allowed. {error['msg'].replace('Input', 'It')}."
