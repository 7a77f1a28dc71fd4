"""Reads data and runs jobs in this process, in the same steps as the store and the workers take."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from tailcast.models.analyses.kinds import Kind
from tailcast.models.analyses.method import Inputs
from tailcast.models.analyses.model_runs import model_run
from tailcast.models.base import Frozen, Result
from tailcast.models.progress import Progress
from tailcast.models.projections.ensemble import ModelRun
from tailcast.models.provenance import RecordedInput, SourceFile
from tailcast.models.records.datasets import Arrays, DatasetIndex, chunk_from
from tailcast.models.records.job_stages import JobStage, PartResult, StageInputs
from tailcast.models.records.series import Series
from tailcast.readers.content import Content
from tailcast.readers.datasets.shelf import INDEX, VALUES, FolderShelf
from tailcast.readers.files import read_file
from tailcast.readers.options import FileOptions
from tailcast.readers.origins import hashed, with_origin
from tailcast.readers.sources.array_file import ArrayFile
from tailcast.readers.summaries import DatasetSummary, SeriesSummary
from tailcast.runtime.scratch import scratch_folder
from tailcast.service.operations.submissions import Submission
from tailcast.service.subject import Document, MemorySubject
from tailcast.workers.kernels import load_kernels

Held = MemorySubject[Any]

# The JSON of a result of these kinds has the id of each such input, or null.
_LINKS = {"forecast": ("series", "fit"), "projection": ("series", "fit", "dataset")}


def read_series(values: Path | ArrayFile, options: FileOptions) -> Held:
    """Return the one series of a file or of arrays. Raise DataError if it cannot be read."""
    with scratch_folder() as folder:
        content = Content(values, folder) if isinstance(values, Path) else values
        reading = read_file(content, options)
    summary = with_origin(reading.summary().model_dump(mode="json"), [_named(values)], options)
    series, source = Series.from_arrays(reading.series.arrays(), summary), SeriesSummary(**summary)
    return MemorySubject("series", source, source, Inputs(series))


def read_sites(
    values: Path | ArrayFile, stations: Path | None, options: FileOptions, progress: Progress
) -> Held:
    """Return the dataset of a file or of arrays. `stations` is any table of their coordinates."""
    from tailcast.readers.datasets.uploads import read_dataset  # a series can do without

    with scratch_folder() as folder, AS_A_WORKER:
        shelf = FolderShelf(folder)
        files = [("the file", values)] if isinstance(values, Path) else values
        summary = read_dataset(files, stations, options, shelf, progress=progress)
        index = DatasetIndex.from_arrays(shelf.get(INDEX, 0)).with_summary(summary)
        chunks = [chunk_from(shelf.get(VALUES, k)) for k in range(shelf.count(VALUES))]
    origin = [_named(values), *([hashed("stations", stations)] if stations else [])]
    source = DatasetSummary(**with_origin(summary, origin, options))
    return MemorySubject("dataset", source, source, index, chunks=chunks)


def _named(values: Path | ArrayFile) -> SourceFile:
    return hashed("", values) if isinstance(values, Path) else SourceFile(name="", sha256=None)


class _WorkerSetUp:
    """Computes with the cached kernels and one BLAS thread, and so gets a worker's numbers.

    The limit is the whole process's, so it is lifted only when the last thread has left.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _thread_pools(self) -> Any:
        load_kernels()
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._thread_pools.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


AS_A_WORKER = _WorkerSetUp()


class MemoryJob:
    """Checks a submission and runs it, on inputs that are held in memory."""

    def __init__(self, kind: Kind, body: Submission, held: Mapping[str, Held]) -> None:
        """Raise DataError if the inputs, which `held` has by id, cannot serve the request."""
        self._kind, self._body, self._request = kind, body, body.request_json()
        given = {role: getattr(body, f"{role}_id", None) for role in ("series", "dataset", "fit")}
        self._by_role = {role: held[id] for role, id in given.items() if id}
        self._fit = self._by_role.get("fit")
        if self._fit:
            self._by_role |= self._fit.rests_on
        self._needed = dict(self._by_role)
        for each in kind.inputs(body):
            self._by_role[each.role] = held[each.id]
            self._needed |= {} if each.copied else {each.role: held[each.id]}
        self._by_role = dict(sorted(self._by_role.items()))
        self._series = {role: s.series for role, s in self._by_role.items() if s.kind == "series"}
        self._runs = [_as_run(each) for each in self._by_role.values() if each.kind == "projection"]
        self._source = self._by_role.get("dataset") or self._by_role["series"]
        if self._source.of_dataset:
            self._support = kind.over_sites(self._request["model"]["type"])
            self._plans = self._support.plan(body, self._source.dataset, self._series, self._runs)
        else:
            series, fit = self._series.pop("series"), self._fit and self._fit.result
            self._inputs = Inputs(series, self._series, fit, self._runs)
            kind.check(body, self._inputs)

    def run(self, progress: Progress, threads: int) -> Held:
        """Return the last result, which rests on any before it. Raise DataError if it fails."""
        request, parts = self._kind.request(**self._request), list[PartResult]()
        with AS_A_WORKER:
            if self._source.of_dataset:
                whole, parts = self._run_stages(request, progress, threads)
                results = {self._kind.name: whole}
            else:
                results = self._kind.run(request, self._inputs, progress)
        made: dict[str, Held] = {}
        for name, result in results.items():
            made[name] = self._held(name, result, self._needed | made, parts)
        last, of_fit = made[self._kind.name], self._fit.provenance if self._fit else None
        recorded = {role: _recorded(each) for role, each in self._by_role.items()}
        provenance = self._kind.provenance(self._request, recorded, of_fit, last.outline)
        for each in made.values():
            each.provenance = provenance
        return last

    def _held(
        self, kind: str, result: Result, rests_on: dict[str, Held], parts: Sequence[PartResult]
    ) -> Held:
        """Return a result with what the store would add: its inputs, their ids and labels."""
        source = self._source
        if source.of_dataset:
            subject = MemorySubject(
                kind, result, source.source, source.dataset, parts, source.chunks
            )
        else:
            others = {role: own for role, own in self._series.items() if role in rests_on}
            fit = rests_on["fit"].result if "fit" in rests_on else None
            subject = MemorySubject(kind, result, source.source, Inputs(source.series, others, fit))
        subject.rests_on = rests_on
        for role in _LINKS.get(kind, ("series",)):
            subject.identity[f"{role}_id"] = rests_on[role].id if role in rests_on else None
        subject.identity |= self._body.label_columns()
        return subject

    def _run_stages(
        self, request: Frozen, progress: Progress, threads: int
    ) -> tuple[Result, list[PartResult]]:
        """Return a dataset's result, and the groups of arrays that it keeps for each chunk."""
        stages, chunks = self._support.stages(self._plans[0]), range(len(self._plans))
        groups: list[dict[str, Arrays]] = [{} for _ in chunks]
        tallies: dict[str, list[Document]] = {}

        def inputs_of(stage: JobStage, number: int) -> StageInputs[Any]:
            by_chunk = stage.parts is None
            positions = [number] if by_chunk else chunks
            return StageInputs(
                request=request,
                plan=self._plans[number if by_chunk else 0],
                number=number,
                paths=self._series,
                runs=self._runs,
                chunk=self._source.values(number) if by_chunk else None,
                index=self._source.dataset,
                arrays={name: [dict(groups[k][name]) for k in positions] for name in stage.reads},
                tallies=tallies,
            )

        for stage in stages:
            inputs = [inputs_of(stage, k) for k in range(stage.parts or len(chunks))]
            first, last = stage.percentages
            made = _in_threads(stage, inputs, progress.part(first / 100, last / 100), threads)
            tallies[stage.name] = [part.tally for part in made]
            for number, part in enumerate(made):
                for name, arrays in part.groups.items():
                    groups[number][name] = arrays
                for name, by_chunk in part.by_chunk.items():
                    for position, arrays in enumerate(by_chunk):
                        groups[position][name] = arrays
        used = {name for stage in stages for name in stage.reads}
        kept = [{name: own[name] for name in own.keys() - used} for own in groups]
        assert made[0].whole
        return made[0].whole, [PartResult(own, {}) for own in kept]


class _StoppedError(Exception):
    """Another part has failed, or the user has interrupted the work."""


def _in_threads(
    stage: JobStage, inputs: Sequence[StageInputs[Any]], progress: Progress, threads: int
) -> list[PartResult]:
    """Return the results of a stage's parts. The kernels release the interpreter's lock."""
    stopped = threading.Event()

    def check(fraction: float, message: str) -> None:
        if stopped.is_set():
            raise _StoppedError

    pool = ThreadPoolExecutor(threads, "tailcast")
    try:
        futures = [pool.submit(stage.run, each, Progress(check)) for each in inputs]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress.report(done / len(inputs), stage.message.format(done=done, total=len(inputs)))
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def _as_run(projection: Held) -> ModelRun:
    data = projection.dataset if projection.of_dataset else projection.series
    summary = projection.source.model_dump(mode="json")
    return model_run(projection.id, projection.outline, summary, data, projection.chunk)


def _recorded(subject: Held) -> RecordedInput:
    summary, is_source = subject.source.model_dump(mode="json"), subject.result is subject.source
    return RecordedInput.described(subject.id, subject.kind, summary, with_files=is_source)
