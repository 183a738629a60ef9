"""What every section of a scenario file shares: typed fields, and errors people can act on."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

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
from .quantities import DISTANCE, FREQUENCY, MASS, TIME, Dimension, parse_number

FROM_TEXT = {"units": True}
"""The validation context in which a quantity must carry its unit. Constructors take SI floats."""


def _reader(dimension: Dimension) -> BeforeValidator:
    def read(value: Any, info: ValidationInfo) -> float:
        if info.context is None and not isinstance(value, str) and not hasattr(value, "unit"):
            return parse_number(value)
        return dimension.parse(value)

    return BeforeValidator(read)


Number = Annotated[float, BeforeValidator(parse_number)]
Time = Annotated[float, _reader(TIME), PlainSerializer(TIME.format)]
Frequency = Annotated[float, _reader(FREQUENCY), PlainSerializer(FREQUENCY.format)]
Mass = Annotated[float, _reader(MASS), PlainSerializer(MASS.format)]
Distance = Annotated[float, _reader(DISTANCE), PlainSerializer(DISTANCE.format)]


class Section(BaseModel):
    """A frozen table of settings. Keys and choices may be in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    # Tells pydantic that this __init__ adds no validation, so nested sections keep their context.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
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
