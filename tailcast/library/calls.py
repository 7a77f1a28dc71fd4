"""Defines the five calls, once for this process and for a service."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from tailcast.library.backend import CallBackend, Document, Item, Report, is_id
from tailcast.library.errors import invalid
from tailcast.library.keywords import (
    KEYWORDS,
    BacktestKeywords,
    Data,
    DiagnoseKeywords,
    FitKeywords,
    ForecastKeywords,
    ProjectKeywords,
    UploadOptions,
    as_request,
    check_known,
)
from tailcast.library.progress import progress_bar
from tailcast.library.reading import read, read_further
from tailcast.library.results import Result, Source, is_a, item_of

_PATHS = ("warming", "mean_sea_level")


class Calls:
    """Runs the analyses on one backend."""

    def _backend(self) -> CallBackend:
        from tailcast.library.in_process import InProcess  # it loads the models

        return InProcess()

    def project(self, data: Data, **options: Unpack[ProjectKeywords]) -> Result:
        """Return the return levels of a series, a grid or a network, for today and to 2100.

        `data` is a path or several, a pandas Series or DataFrame, an xarray DataArray or Dataset,
        or a `Source`. The keywords are the options for reading it, such as `unit`, and the fields
        of the request, such as `scenarios`, `at` and `periods`. In this process, a grid takes
        `cores` threads, and by default one for each core. docs/library.md has them all.
        """
        return self._call("projection", data, options)

    def forecast(self, data: Data | Result, **options: Unpack[ForecastKeywords]) -> Result:
        """Return the quantiles of each day of the coming years, from a series or from a fit.

        `data` and the keywords are as for `project`. The request has fields such as `quantiles`,
        `horizon`, `scenario` and `model`.
        """
        return self._call("forecast", data, options)

    def fit(self, data: Data, **options: Unpack[FitKeywords]) -> Result:
        """Return a model of a series, such as `model="gev"`, which then answers questions.

        `data` and the keywords are as for `project`.
        """
        return self._call("fit", data, options)

    def backtest(self, data: Data, **options: Unpack[BacktestKeywords]) -> Result:
        """Return the scores of `models` on a series' last years, each forecast from those before.

        `data` and the keywords are as for `project`.
        """
        return self._call("backtest", data, options)

    def diagnose(self, data: Data, **options: Unpack[DiagnoseKeywords]) -> Result:
        """Return a diagnostic of a series' extremes: `model="thresholds"` or `"extremal_index"`.

        `data` and the keywords are as for `project`.
        """
        return self._call("diagnostic", data, options)

    def _call(self, kind: str, data: Any, options: Mapping[str, Any]) -> Result:
        cores = options.get("cores")
        if cores is not None and not (hasattr(cores, "__index__") and cores >= 1):
            raise invalid(f"`cores` is {cores!r}: it should be a whole number, 1 or more.")
        backend = self._backend()
        with progress_bar(options.get("progress")) as report:
            return prepare(backend, kind, data, options, report).run(backend, report, cores)


IN_PROCESS = Calls()


@dataclass(frozen=True)
class PreparedCall:
    """Holds a request that lacks nothing, and the items that it names by id."""

    kind: str
    request: Document
    inputs: list[Item]
    data: Source | Result

    @classmethod
    def of(
        cls,
        kind: str,
        data: Source | Result,
        request: Document,
        inputs: list[Item],
        home: str | None,
    ) -> "PreparedCall":
        """Return the call that runs `request` on that series, dataset or fit."""
        if data.kind == "dataset" and kind != "projection":
            raise invalid(
                f"A {kind} is of one series. Pick one with `station`, or `lat` and `lon`."
            )
        return cls(
            kind, request | {f"{data.kind}_id": data.id}, [item_of(data, home), *inputs], data
        )

    def run(self, backend: CallBackend, report: Report, cores: int | None = None) -> Result:
        """Do the work, and return its result."""
        return self.result(backend.run(self.kind, self.request, self.inputs, report, cores))

    def result(self, item: Item) -> Result:
        """Return the item that the work made, as a result with the data's coordinates."""
        return Result(item, self.data._coordinates)


def prepare(
    backend: CallBackend, kind: str, data: Any, options: Mapping[str, Any], report: Report
) -> PreparedCall:
    """Have the data and the further inputs of a call read, and return it ready to run."""
    if kind not in KEYWORDS:
        raise invalid(f"The kind is {kind!r}. Choose one of: {', '.join(KEYWORDS)}.")
    check_known(options, KEYWORDS[kind])
    reading = {name: value for name, value in options.items() if _is_for_reading(name, value)}
    skipped = {*reading, "progress", "cores"} - {"name"}
    fields = {name: value for name, value in options.items() if name not in skipped}
    request, inputs = _request_of(backend, kind, fields, report)
    if not isinstance(data, Result):
        backend.check(kind, request)
        stations = reading.pop("stations", None)
        data = read(backend, data, reading, report, kind == "projection", stations)
    elif (kind, data.kind) != ("forecast", "fit"):
        raise invalid(f"A {kind} is not made from a {data.kind}. For its data, give its `source`.")
    elif unused := sorted(reading.keys() - {"name"}):
        raise invalid(f"The fit's series has been read already, so leave `{unused[0]}` out.")
    return PreparedCall.of(kind, data, request, inputs, backend.home)


def _is_for_reading(name: str, value: Any) -> bool:
    """Return whether a keyword says how to read the data. Two may also be fields of a request."""
    if name == "covariates":
        if is_a(value, "pandas", "Series", "DataFrame") or is_a(value, "xarray", "DataArray"):
            raise invalid('Give further series by name, as in `covariates={"soi": series}`.')
        return not isinstance(value, Mapping)
    if name == "durations":
        return value is None or (isinstance(value, str) and value == "auto")
    return name in UploadOptions.__annotations__


def _request_of(
    backend: CallBackend, kind: str, fields: Mapping[str, Any], report: Report
) -> tuple[Document, list[Item]]:
    """Return the fields as JSON, with ids for the further series and projections, and those."""
    inputs: list[Item] = []

    def series_id(role: str, data: Any) -> str:
        series = read_further(backend, data, f"`{role}`", report, is_path=role in _PATHS)
        inputs.append(item_of(series, backend.home))
        return series.id

    def projection_id(run: Any) -> str:
        if is_id(run):
            return run
        if not isinstance(run, Result) or run.kind != "projection":
            raise invalid("`ensemble` should list the results of `project`, one for each run.")
        if not ((source := run.source.to_dict())["name"] or source["read_as"].get("model")):
            raise invalid(
                "A run of `ensemble` has no name, so the runs of one model cannot be told. Project "
                'each with a `name`, such as "CanESM5 r1i1p1f1".'
            )
        inputs.append(item_of(run, backend.home))
        return run.id

    ids: Document = {
        role: series_id(role, fields[role]) for role in _PATHS if fields.get(role) is not None
    }
    if isinstance(covariates := fields.get("covariates"), Mapping):
        ids["covariates"] = {name: series_id(name, each) for name, each in covariates.items()}
    if (runs := fields.get("ensemble")) is not None:
        ids["ensemble"] = [*map(projection_id, runs if isinstance(runs, Iterable) else [runs])]
    return as_request(kind, {**fields, **ids}), inputs
