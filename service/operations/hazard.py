"""Loads the stored projection of a dataset, for assets, look-ups and CLIMADA."""

from contextlib import suppress

from tailcast.models.projections.result import DatasetProjection
from tailcast.models.records.drivers import driver_for
from tailcast.models.records.series import Series
from tailcast.service.operations.answers import check_has_sites
from tailcast.service.operations.results import StoredSubject
from tailcast.store.database import Database
from tailcast.store.errors import NotFoundError
from tailcast.workers.stored import load_series


def load_dataset_projection(database: Database, identifier: str) -> StoredSubject:
    """Return the projection. Raise DataError if it is that of a single series."""
    subject = StoredSubject(database, "projection", identifier)
    check_has_sites(subject)
    subject.result = _with_its_path(database, subject)
    return subject


def _with_its_path(database: Database, subject: StoredSubject) -> DatasetProjection:
    """Return the projection. One from before paths were copied gets its own, if that is stored."""
    projection: DatasetProjection = subject.result
    inputs = subject.provenance.inputs if subject.provenance else {}
    roles = [] if projection.path else [r for r in ("warming", "mean_sea_level") if r in inputs]
    with suppress(NotFoundError), database.read() as session:
        paths: dict[str, Series] = {role: load_series(session, inputs[role].id) for role in roles}
        if path := driver_for(projection.model.variable, projection.unit, paths).path:
            return projection.model_copy(update={"path": path})
    return projection
