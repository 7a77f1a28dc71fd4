"""Loads what the store holds as the types that the models take."""

from collections.abc import Sequence
from functools import partial

from sqlalchemy.orm import Session

from tailcast.models.analyses.kinds import KINDS, Kind
from tailcast.models.analyses.method import Inputs
from tailcast.models.analyses.model_runs import model_run
from tailcast.models.base import Frozen
from tailcast.models.projections.ensemble import ModelRun
from tailcast.models.records.datasets import DatasetIndex
from tailcast.models.records.series import Series
from tailcast.store.chunks import read_chunk
from tailcast.store.inputs import Input
from tailcast.store.packing import unpack_arrays
from tailcast.store.results import read_result
from tailcast.store.rows import find
from tailcast.store.series import read_series
from tailcast.store.tables import DatasetRow, ProjectionRow, SeriesRow

# Each part of a dataset's job needs the whole ensemble, and stored projections never change.
_LATEST_RUNS: dict[str, ModelRun] = {}


def load_series(session: Session, identifier: str) -> Series:
    """Return a stored series, or raise NotFoundError."""
    summary, arrays = read_series(session, identifier)
    return Series.from_arrays(arrays, summary)


def named_inputs(kind: Kind, request: Frozen) -> list[Input]:
    """Return the further items that a request names, such as covariates."""
    return [Input(each.role, each.kind, each.id, each.copied) for each in kind.inputs(request)]


def load_dataset_index(session: Session, dataset_id: str) -> DatasetIndex:
    """Return the index of a stored dataset's sites, without its values."""
    row = find(session, DatasetRow, dataset_id)
    return DatasetIndex.from_arrays(unpack_arrays(row.data)).with_summary(row.summary)


def load_every_series(session: Session, inputs: Sequence[Input]) -> dict[str, Series]:
    """Return the series among the inputs, by role."""
    return {each.role: load_series(session, each.id) for each in inputs if each.kind == "series"}


def load_inputs(session: Session, inputs: Sequence[Input], series: Series | None = None) -> Inputs:
    """Return a job's or a result's inputs. Give `series` if the main one is not stored yet."""
    others = load_every_series(session, inputs)
    fits = [read_result(session, "fit", each.id)[1] for each in inputs if each.kind == "fit"]
    series = series or others.pop("series")
    fit = KINDS["fit"].parse(fits[0]) if fits else None
    return Inputs(series, others, fit, load_runs(session, inputs))


def load_runs(session: Session, inputs: Sequence[Input]) -> list[ModelRun]:
    """Return the runs of climate models among the inputs. The latest ensemble is remembered."""
    rows = [find(session, ProjectionRow, each.id) for each in inputs if each.kind == "projection"]
    runs = [_LATEST_RUNS.get(row.id) or _load_run(session, row) for row in rows]
    if runs:
        _LATEST_RUNS.clear()
        _LATEST_RUNS.update({run.id: run for run in runs})
    return runs


def _load_run(session: Session, row: ProjectionRow) -> ModelRun:
    data: Series | DatasetIndex
    if row.dataset_id:
        summary = find(session, DatasetRow, row.dataset_id).summary
        data = load_dataset_index(session, row.dataset_id)
    else:
        summary = find(session, SeriesRow, row.series_id).summary
        data = load_series(session, row.series_id)
    return model_run(row.id, row.document, summary, data, partial(read_chunk, session, row.id))
