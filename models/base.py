"""Defines the base classes and field types of specs and results, and helpers for messages."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from tailcast.models.version import __version__

DEFAULT_SEED = 20210106


class DataError(ValueError):
    """The data cannot serve the request. The message names the cause and the way out."""


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Documented(ModelMetaclass):
    """Takes the fields' descriptions from their docstrings, in classes that have a source.

    Pydantic would search the whole stack for that of a generated class, which took half a second
    of every start.
    """

    def __new__(cls, name: str, bases: Any, namespace: dict[str, Any], **options: Any) -> Any:
        options["use_attribute_docstrings"] = "__qualname__" in namespace
        return super().__new__(cls, name, bases, namespace, **options)


class Frozen(BaseModel, metaclass=_Documented):
    """Is the base of every spec and result: immutable, with no unknown field, NaN or infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Notice(Frozen):
    """Gives a warning. Programs should match the code; the message may be reworded."""

    code: str
    message: str


def omitted_if(default: object) -> Any:
    """Return a field with this default, which is left out of the JSON while it has that value."""
    return Field(default, exclude_if=lambda value: value == default)


def _refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


# Pydantic would read true as 1. Listed after a Field, so that its bounds reach the schema.
NUMERIC = BeforeValidator(_refuse_booleans)

Tail = Literal["upper", "lower"]
Probability = Annotated[float, Field(gt=0, lt=1), NUMERIC]
Level = Annotated[float, Field(ge=-1e100, le=1e100), NUMERIC]
Year = Annotated[int, Field(ge=1, le=999_999), NUMERIC]
Id = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
Seed = Annotated[int, Field(ge=0, lt=2**53), NUMERIC]


class Scope(Frozen):
    """Says which years and which tail of a series an analysis uses, and its random seed."""

    years: tuple[Year, Year] | None = None
    """Use these years, the first to the last. A year is named by the one it starts in."""
    tail: Tail = "upper"
    """"lower" analyses minima, so p = 0.999 is the low end. Results keep the series' sign."""
    seed: Seed = DEFAULT_SEED

    @field_validator("years")
    @classmethod
    def _in_order(cls, years: tuple[int, int] | None) -> tuple[int, int] | None:
        if years and years[0] > years[1]:
            raise ValueError("Input should be the first year and then the last")
        return years

    @property
    def sign(self) -> float:
        """Return 1 for the upper tail and -1 for the lower.

        Models are fitted to the signed values `sign * values`, so that they always describe an
        upper tail.
        """
        return 1.0 if self.tail == "upper" else -1.0


class Result(Scope):
    """Holds what every result states: its scope, unit, version and warnings."""

    unit: str | None = None
    version: str = __version__
    """This version of Tailcast computed the result."""
    warnings: list[Notice] = []

    @property
    def is_by_duration(self) -> bool:
        """Return whether it is of several durations of rain."""
        return False


def so_often(count: int) -> str:
    """Return "once" or "N times", for a message."""
    return "once" if count == 1 else f"{count} times"


def digits(value: float, unit: str | None = None, significant: int = 4) -> str:
    """Write a value and its unit for a message: `significant` digits, or a large number in full."""
    # An exponent is easily overlooked.
    is_large = 10**significant - 0.5 <= abs(value) < 1e12
    number = f"{value:,.0f}" if is_large else f"{value:.{significant}g}"
    return f"{number} {unit[:30]}" if unit else number


def listed(names: Iterable[object], most: int = 60) -> str:
    """Join names with commas for a message, and only count those after the first `most`."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
