"""Declares the tables. Every change here needs a migration."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, DateTime, Dialect, Double, ForeignKey, Index, MetaData, String, text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column
from sqlalchemy.types import TypeDecorator

from tailcast.store.workspaces import OwnedRow

Document = dict[str, Any]
UNFINISHED = ("accepted", "running")
_IS_A_PART = text("parent_id IS NOT NULL")


def new_id() -> str:
    """Return a new id. Ids sort by age, so the primary key also serves listings."""
    return f"{time.time_ns():016x}{secrets.token_hex(8)}"


def now() -> datetime:
    """Return this host's time, in UTC."""
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """Reads a time in UTC. SQLite forgets the zone, and PostgreSQL gives the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class TagList(TypeDecorator[list[str]]):
    """Keeps tags in one text, each between line breaks, so that both databases search it alike."""

    impl = String
    cache_ok = True

    def process_bind_param(self, value: list[str] | None, dialect: Dialect) -> str | None:
        return "\n".join(["", *value, ""]) if value else None

    def process_result_value(self, value: str | None, dialect: Dialect) -> list[str]:
        return value.split("\n")[1:-1] if value else []


class Base(DeclarativeBase):
    """Gives all tables the names of their constraints and the types of their columns."""

    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        datetime: UtcTime,
        float: Double,
        Document: JSON(none_as_null=True),
        list[float]: JSON(none_as_null=True),
    }


class ListableRow(OwnedRow, Base):
    """Gives an id and a time to the rows that users fetch and list."""

    __abstract__ = True

    id: Mapped[str] = mapped_column(String(32), primary_key=True, default=new_id, sort_order=-1)
    created: Mapped[datetime] = mapped_column(default=now, sort_order=-1)


class LabelledRow(ListableRow):
    """Gives a user's name and tags to jobs, batches and results."""

    __abstract__ = True

    name: Mapped[str | None] = mapped_column(index=True)
    tags: Mapped[list[str]] = mapped_column(TagList, nullable=True, default=list)


class SeriesRow(ListableRow):
    """Holds a series: its summary, and its packed arrays in `data`."""

    __tablename__ = "series"

    name: Mapped[str | None] = mapped_column(index=True)
    summary: Mapped[Document]
    data: Mapped[bytes] = mapped_column(deferred=True)


class DatasetRow(ListableRow):
    """Holds a dataset: its summary, and the packed index of its sites. Its values are in chunks."""

    __tablename__ = "datasets"

    name: Mapped[str | None] = mapped_column(index=True)
    summary: Mapped[Document]
    data: Mapped[bytes] = mapped_column(deferred=True)


class ChunkRow(Base):
    """Holds the arrays of a few hundred sites of a dataset, or of a result of one.

    They are written before their owner is, in short transactions, so they have no foreign key.
    """

    __tablename__ = "chunks"

    owner_id: Mapped[str] = mapped_column(String(32), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class BatchRow(LabelledRow):
    """Holds a request that is run on many series. Its jobs point to it."""

    __tablename__ = "batches"

    kind: Mapped[str]
    request: Mapped[Document]
    cancelled: Mapped[bool] = mapped_column(default=False)


class JobRow(LabelledRow):
    """Holds a job or a part of one. It outlives its inputs and result, so has no key to them."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "status", "id"),
        Index(None, "kind", "id"),
        Index(None, "series_id", "id"),
        Index(None, "batch_id", "id"),
        Index(None, "status", "batch_id", "id"),
        Index(None, "status", "workspace", "id"),
        # Partial, or a listing would use it to find all the jobs that are not parts.
        Index(None, "parent_id", sqlite_where=_IS_A_PART, postgresql_where=_IS_A_PART),
    )

    kind: Mapped[str]
    status: Mapped[str] = mapped_column(default="accepted")
    progress: Mapped[int] = mapped_column(default=0)
    message: Mapped[str] = mapped_column(default="Waiting for a worker")
    attempts: Mapped[int] = mapped_column(default=0)
    started: Mapped[datetime | None]
    finished: Mapped[datetime | None] = mapped_column(index=True)
    request: Mapped[Document]
    series_id: Mapped[str | None] = mapped_column(String(32))  # for listings; see InputRow
    batch_id: Mapped[str | None] = mapped_column(ForeignKey("batches.id", ondelete="CASCADE"))
    label: Mapped[str | None]  # the series' name within a batch
    place: Mapped[list[float] | None]  # the latitude and longitude of a grid's cell in a batch
    dataset_id: Mapped[str | None] = mapped_column(String(32))
    # A job on a dataset is done by its parts, which users do not see: see `store.parts`.
    parent_id: Mapped[str | None] = mapped_column(String(32))
    stage: Mapped[str | None]  # a part's
    tally: Mapped[Document | None]  # what a part that has ended passes on
    chunks_id: Mapped[str | None] = mapped_column(String(32))  # the id that its result will have
    result_id: Mapped[str | None] = mapped_column(String(32), index=True)
    error: Mapped[Document | None]
    claim: Mapped[str | None] = mapped_column(String(32))
    # On the database's clock: when a lease ends, or when a waiting job may be published again.
    deadline: Mapped[float]
    republished: Mapped[int] = mapped_column(default=0)


class InputRow(OwnedRow, Base):
    """Holds one input of a job or a result."""

    __tablename__ = "inputs"

    owner_id: Mapped[str] = mapped_column(String(32), primary_key=True)
    role: Mapped[str] = mapped_column(primary_key=True)
    owner_kind: Mapped[str]  # "job", or a kind of result
    kind: Mapped[str]
    input_id: Mapped[str] = mapped_column(String(64), index=True)
    copied: Mapped[bool]  # the owner keeps a copy, so the input may be deleted


class FirstAnswerRow(Base):
    """Holds the answer that an idempotency key first had, and the digest of its request."""

    __tablename__ = "first_answers"

    key: Mapped[str] = mapped_column(String(64), primary_key=True)
    created: Mapped[datetime] = mapped_column(default=now)
    fingerprint: Mapped[str] = mapped_column(String(64))
    answer: Mapped[Document]


class ResultRow(LabelledRow):
    """Gives the tables of results their columns. Each result is kept as a JSON document."""

    __abstract__ = True
    # The columns that repeat an input's id, for listings: each is a role and "_id".
    links: ClassVar[tuple[str, ...]] = ("series_id",)

    series_id: Mapped[str] = mapped_column(ForeignKey("series.id", ondelete="CASCADE"), index=True)
    model_type: Mapped[str | None]
    model: Mapped[Document | None]
    document: Mapped[Document] = mapped_column(deferred=True)
    provenance: Mapped[Document | None] = mapped_column(deferred=True)


class FitRow(ResultRow):
    """Holds a fit, without its yearly parameter sets."""

    __tablename__ = "fits"


class ParameterSetRow(Base):
    """Holds the parameters of one year of a fit."""

    __tablename__ = "parameter_sets"

    fit_id: Mapped[str] = mapped_column(ForeignKey("fits.id", ondelete="CASCADE"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    label: Mapped[str]
    parameters: Mapped[Document]


class ForecastRow(ResultRow):
    """Holds a forecast, without its quantile curves."""

    __tablename__ = "forecasts"
    links = ("series_id", "fit_id")

    fit_id: Mapped[str] = mapped_column(ForeignKey("fits.id", ondelete="CASCADE"), index=True)


class PredictionBandRow(Base):
    """Holds one quantile curve of one step, with its bands."""

    __tablename__ = "prediction_bands"

    forecast_id: Mapped[str] = mapped_column(
        ForeignKey("forecasts.id", ondelete="CASCADE"), primary_key=True
    )
    step: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    p: Mapped[float]
    value: Mapped[list[float]]
    pointwise: Mapped[Document | None]
    simultaneous: Mapped[Document | None]


def _link(table: str) -> Any:
    """Return an optional foreign key to that table."""
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), index=True, nullable=True)


class ProjectionRow(ResultRow):
    """Holds a projection of a series, or of a dataset, whose return levels are then in chunks."""

    __tablename__ = "projections"
    links = ("series_id", "fit_id", "dataset_id")

    # A series' projection has the first two, and a dataset's has the last.
    series_id: Mapped[str] = _link("series")
    fit_id: Mapped[str | None] = _link("fits")
    dataset_id: Mapped[str | None] = _link("datasets")


class BacktestRow(ResultRow):
    """Holds a backtest's scores."""

    __tablename__ = "backtests"


class DiagnosticRow(ResultRow):
    """Holds a diagnostic's result."""

    __tablename__ = "diagnostics"


RESULT_TABLES: dict[str, type[ResultRow]] = {
    "fit": FitRow,
    "forecast": ForecastRow,
    "projection": ProjectionRow,
    "backtest": BacktestRow,
    "diagnostic": DiagnosticRow,
}
# Each kind stands after all the kinds that can be its inputs.
STORED_TABLES: dict[str, type[ListableRow]] = {
    "dataset": DatasetRow,
    "series": SeriesRow,
    **RESULT_TABLES,
}
_LISTED: list[type[ListableRow]] = [JobRow, BatchRow, *STORED_TABLES.values()]
for _listed in _LISTED:
    Index(None, _listed.workspace, _listed.id)
