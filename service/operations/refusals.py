"""Gives each refusal of the data its public code, for the routes and the library alike."""

from typing import NamedTuple

from tailcast.models.base import DataError
from tailcast.readers.options import AmbiguousError, GridError, TooLargeError
from tailcast.readers.sources.array_file import ForbiddenSourceError


class Refusal(NamedTuple):
    """Holds a refusal's code, and any parameter that would settle it, with its possible values."""

    code: str
    parameter: str | None = None
    candidates: list[str] | None = None


def refusal_of(error: DataError) -> Refusal:
    """Return how programs are told of the error."""
    match error:
        case AmbiguousError():
            return Refusal("ambiguous", error.parameter, error.candidates)
        case GridError():
            return Refusal("unusable_data", "lat")
        case TooLargeError():
            return Refusal("too_large")
        case ForbiddenSourceError():
            return Refusal("source_not_allowed")
    return Refusal("unusable_data")
