"""Records what a result was made from, and works that out for one that was stored without it."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.provenance import Provenance, RecordedInput
from tailcast.store.inputs import Input, inputs_of
from tailcast.store.tables import (
    STORED_TABLES,
    DatasetRow,
    Document,
    FitRow,
    InputRow,
    JobRow,
    ResultRow,
    SeriesRow,
)


def audit_columns(session: Session, job: JobRow, result: Document) -> Document:
    """Return the columns that a job gives its results. `result` is the last of those."""
    provenance = _of_job(session, job, result).model_dump(mode="json")
    return {"name": job.name, "tags": job.tags, "provenance": provenance}


def provenance_of(session: Session, row: ResultRow) -> Provenance:
    """Return a result's provenance. One from before that was kept gets what its job still tells."""
    if row.provenance:
        return Provenance.model_validate(row.provenance)
    # A job links only to its last result, and its fit is an input of that.
    users = select(InputRow.owner_id).filter_by(input_id=row.id, role="fit")
    from_it = JobRow.result_id.in_(users) & JobRow.id.not_in(users)
    if job := session.scalar(select(JobRow).where((JobRow.result_id == row.id) | from_it)):
        last = session.get(STORED_TABLES[job.kind], job.result_id)
        if isinstance(last, ResultRow):
            return _of_job(session, job, last.document)
    inputs = _recorded(session, inputs_of(session, row.id))
    return Provenance(inputs=inputs, route=None, request=None)


def _of_job(session: Session, job: JobRow, result: Document) -> Provenance:
    inputs = _recorded(session, inputs_of(session, job.id))
    fit = session.get(FitRow, inputs["fit"].id) if "fit" in inputs else None
    of_fit = provenance_of(session, fit) if fit else None
    return KINDS[job.kind].provenance(job.request, inputs, of_fit, result)


def _recorded(session: Session, inputs: Sequence[Input]) -> dict[str, RecordedInput]:
    return {each.role: _described(session, each) for each in inputs}


def _described(session: Session, item: Input) -> RecordedInput:
    row = session.get(STORED_TABLES[item.kind], item.id)
    if is_result := isinstance(row, ResultRow):
        table = SeriesRow if row.series_id else DatasetRow
        row = session.get(table, row.series_id or getattr(row, "dataset_id", None))
    if not isinstance(row, SeriesRow | DatasetRow):
        return RecordedInput(id=item.id, kind=item.kind)
    return RecordedInput.described(item.id, item.kind, row.summary, with_files=not is_result)
