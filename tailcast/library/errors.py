"""Defines the library's errors, which are the same in the process and on a service."""

# The service's messages speak of its routes. A traceback shows these notes below them.
_IN_PYTHON = {
    "/v1/datasets": "`project` takes a grid, or stations with their coordinates, as a dataset",
    "/v1/series": "give the data of one site, without `members`, `bbox` or `stations`",
    "part `stations`": "give the coordinates as `stations=`, a DataFrame or a path",
    "`grid_mapping`": "give the Dataset, since a DataArray leaves its grid mapping behind",
    "along a time axis": "give an array whose time is a coordinate of dates, and not of text",
}


class TailcastError(Exception):
    """Says why a call failed. Match on `code`, since the message may be reworded.

    If a reading option would settle the problem, `parameter` names it, and `candidates` lists its
    possible values.
    """

    code: str
    parameter: str | None
    candidates: list[str] | None

    def __init__(
        self,
        message: str,
        code: str = "",
        parameter: str | None = None,
        candidates: list[str] | None = None,
    ) -> None:
        super().__init__(message)
        self.code, self.parameter, self.candidates = code, parameter, candidates
        for words, note in _IN_PYTHON.items():
            if words in message:
                self.add_note(f"In Python, {note}.")


class RequestError(TailcastError, ValueError):
    """The data or the request was refused, and would be refused again."""


class NotFoundError(TailcastError, LookupError):
    """Nothing has that id."""


class JobError(TailcastError):
    """The work was begun, and failed or was cancelled."""


class ServiceError(TailcastError):
    """The service cannot be reached, stays busy, refuses the key, or has a fault of its own."""


def invalid(message: str) -> RequestError:
    """Return the error for a keyword that is unknown, or whose value cannot be used."""
    return RequestError(message, "invalid_request")


def failed(detail: str, code: str) -> JobError:
    """Return the error of a job that failed with that code."""
    return JobError(f"The job failed: {detail}", code)
