"""Runs `tailcast forecast`, `fit`, `project` and `demo` with the library, here or on a service."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tailcast.commands.runs import Run
from tailcast.commands.terminal import ERRORS, OUT, Exit, exit_on_errors, stop
from tailcast.library.backend import CallBackend, Item
from tailcast.library.calls import PreparedCall
from tailcast.library.client import RETRY_SECONDS
from tailcast.library.progress import progress_bar
from tailcast.library.reading import Files, read, read_further
from tailcast.library.results import FORMATS, Result, Source, assets_document, item_of
from tailcast.runtime.process import limit_blas_threads, loading_for_good, unwind_on_sigterm

_LAST_BUILT_IN_YEAR = 2100
_TABLES = ("csv", "parquet", "netcdf", "geotiff")
# With assets, files in these formats hold their table or their report.
_OF_ASSETS = ("json", "csv", "parquet", "netcdf", "html")


@dataclass(frozen=True)
class Upload:
    """The files to analyse, and how to read them."""

    content: bytes | list[Path]  # one series; or files, folders and Zarr stores
    options: dict[str, Any]  # the upload's query parameters
    stations: Path | None = None  # a table of the stations' coordinates
    may_be_dataset: bool = False


@dataclass(frozen=True)
class Task:
    """One job to run on the upload, and the files to write from its result."""

    kind: str
    request: dict[str, Any]
    outputs: list[Path] | None = None
    periods: list[float] | None = None  # of a fit's return levels
    # Further series to upload, such as a path of warming, by the request's field for their id.
    covariates: dict[str, Path | None] = field(default_factory=dict)
    ensemble: Sequence[Run] = ()  # each is projected first, and gives the request its id
    ensemble_options: dict[str, Any] = field(default_factory=dict)  # how to read their files
    assets: Path | None = None
    asset_options: dict[str, Any] = field(default_factory=dict)  # the query of their table


def run(
    upload: Upload,
    *tasks: Task,
    url: str | None = None,
    as_json: bool = False,
    strict: bool = False,
) -> list[Task]:
    """Run the tasks on the service at `url`, or in this process, and print their results.

    Return the tasks that succeeded. If none did, or with `strict` if there were warnings, exit.
    """
    for task in tasks:
        _check_task(task)
    unwind_on_sigterm()
    with exit_on_errors():
        done, found = _run_each(_backend(url), upload, tasks, as_json)
    for warning in (warnings := dict.fromkeys(found)):
        ERRORS.print(f"Warning: {warning}")
    if warnings and strict:
        raise SystemExit(int(Exit.WARNINGS))
    return done


def _check_task(task: Task) -> None:
    """Catch the mistakes that the service would never see, and so could not refuse."""
    for name, value in task.request.items():
        if name in ("series_id", "dataset_id"):
            ERRORS.print(f"The file is what is analysed, so leave `{name}` out.")
        try:
            json.dumps(value, allow_nan=False)
        except ValueError:
            stop(Exit.USAGE, f"`{name}` holds NaN or an infinite number. Give a finite one.")
    if task.assets:  # or a mistake would show only after the projection, and lose it
        from tailcast.commands.assets import check_assets

        check_assets(task.assets, task.asset_options)
    for path in task.outputs or []:
        if path.suffix.lower() not in FORMATS or not path.parent.is_dir():
            rule = f"must be in a folder that exists, and end in one of {' '.join(FORMATS)}"
            stop(Exit.USAGE, f"--output {path} {rule}.")


def _backend(url: str | None) -> CallBackend:
    limit_blas_threads()
    if url is not None:
        from tailcast.library.remote import Remote

        return Remote(url, os.environ.get("TAILCAST_KEY"), RETRY_SECONDS)
    with loading_for_good():
        from tailcast.library.in_process import InProcess

    return InProcess()


def _read(backend: CallBackend, upload: Upload, tasks: Sequence[Task]) -> Source:
    data: bytes | Files
    if isinstance(upload.content, bytes):
        data = upload.content
    else:
        # A folder may also hold the command's other files, and what an earlier run wrote.
        others = [upload.stations]
        for task in tasks:
            others += [task.assets, *task.covariates.values(), *(task.outputs or [])]
            others += [path for run in task.ensemble for path in (*run.files, run.warming)]
        data = Files(upload.content, [*filter(None, others)])
    with progress_bar() as report:
        return read(backend, data, upload.options, report, upload.may_be_dataset, upload.stations)


def _run_each(
    backend: CallBackend, upload: Upload, tasks: Sequence[Task], as_json: bool
) -> tuple[list[Task], list[str]]:
    """Return the tasks that succeeded, and their warnings. One may fail if another succeeds."""
    source, done, warnings = _read(backend, upload, tasks), [], []
    for number, task in enumerate(tasks, 1):
        if number > 1:
            OUT.print()
        try:
            with exit_on_errors():
                warnings += _run_task(backend, task, source, as_json)
            done.append(task)
        except SystemExit as ending:
            all_failed = not done and number == len(tasks)
            if all_failed or ending.code not in (Exit.REFUSED, Exit.JOB_FAILED):
                raise
    return done, warnings


def _compute(
    backend: CallBackend, kind: str, source: Source, request: dict[str, Any], inputs: list[Item]
) -> Result:
    with progress_bar() as report:
        return PreparedCall.of(kind, source, request, inputs, backend.home).run(backend, report)


def _read_path(backend: CallBackend, file: Path) -> Source:
    """Read a yearly series of warming or mean sea level."""
    with progress_bar() as report:
        return read_further(backend, file, str(file), report, is_path=True)


def _project_run(backend: CallBackend, task: Task, run: Run) -> Result:
    """Project a climate model's whole run on its own warming."""
    same = ("type", "variable", "months", "year_start")
    model = {name: given for name, given in task.request["model"].items() if name in same}
    request = {"tail": task.request["tail"], "at": [], "warming_levels": [2], "periods": [2]}
    request |= {"model": model, "years": [1, _LAST_BUILT_IN_YEAR]}
    upload = Upload(run.files, {"name": run.name[:200]} | task.ensemble_options, None, True)
    try:
        with exit_on_errors():
            own = Task("projection", request, covariates={"warming": run.warming})
            source, inputs = _read(backend, upload, [own]), []
            if source.to_dict()["step"] == "year":
                model.pop("months", None)
            if run.warming:  # a run often goes on longer than its warming
                path = _read_path(backend, run.warming)
                last = int((path.to_dict()["end"] or "9999").partition("-")[0])
                request |= {"warming": path.id, "years": [1, last]}
                inputs.append(item_of(path, backend.home))
            return _compute(backend, "projection", source, request, inputs)
    except SystemExit:
        ERRORS.print(
            f"That is of the run {run.name} in --ensemble. For the runs, write an option such as "
            "--value X as --ensemble-read value=X."
        )
        raise


def _result_of(backend: CallBackend, task: Task, source: Source) -> Result:
    """Read the task's further files, and run its job."""
    if task.assets and source.kind != "dataset":
        stop(Exit.USAGE, "--assets needs a grid or a network, and this is one series.")
    paths = {name: _read_path(backend, file) for name, file in task.covariates.items() if file}
    runs = [_project_run(backend, task, each) for each in task.ensemble]
    request = task.request | {name: path.id for name, path in paths.items()}
    request |= {"ensemble": [run.id for run in runs]} if runs else {}
    inputs = [item_of(each, backend.home) for each in (*paths.values(), *runs)]
    return _compute(backend, task.kind, source, request, inputs)


def _run_task(backend: CallBackend, task: Task, source: Source, as_json: bool) -> list[str]:
    """Run the task's job, print its result and write its files. Return its warnings."""
    result, of_dataset = _result_of(backend, task, source), source.kind == "dataset"
    summary, document, levels, table = source.to_dict(), result.to_dict(), None, None
    if "return-levels" in item_of(result, backend.home).questions:
        levels = result.ask("return-levels", period=task.periods)
    if not as_json:
        from tailcast.commands.assets import ranking_query, show_assets
        from tailcast.commands.showing import show

        show(task.kind, of_dataset, summary, document, levels)
    if task.assets:
        query = task.asset_options | ({} if as_json else ranking_query(document))
        table = assets_document(result, task.assets, query)
    if as_json:
        print(json.dumps(table or document | ({"return_levels": levels} if levels else {})))
    elif table:
        show_assets(summary, document, table)
    for path in task.outputs or []:
        _save(result, task, path, has_levels=bool(levels))
    warnings = (levels or table or document)["warnings"]  # each repeats the result's
    # A dataset's result says the same of the sites, in other words.
    said = {warning["code"] for warning in warnings if of_dataset}
    warnings = [each for each in source.warnings if each.code not in said] + warnings
    return [f"{warning['message']} [{warning['code']}]" for warning in warnings]


def _save(result: Result, task: Task, path: Path, has_levels: bool) -> None:
    form = FORMATS[path.suffix.lower()]
    try:
        if task.assets and form in _OF_ASSETS:
            result.save(path, assets=task.assets, **task.asset_options)
        elif has_levels and form in _TABLES:  # a fit's table is its return levels
            result.save(path, question="return-levels", period=task.periods)
        else:
            result.save(path)
    except OSError as error:
        stop(Exit.USAGE, f"Cannot write {path}: {error.strerror}.")
    ERRORS.print(f"Wrote {path}")
