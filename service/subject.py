"""A stored series or result, with what its views need."""

from dataclasses import dataclass
from functools import cached_property

from models.analyses.kinds import parse_fit
from models.analyses.registry import Fit
from models.base import DataError
from models.extremes.result import ExtremesFit
from models.extremes.risk.intervals import IntervalOptions, Reopened
from models.records.series import Series
from store.database import Database
from store.results import read_result
from store.rows import find
from store.tables import Document, ForecastRow, ResultRow, SeriesRow
from workers.stored import load_series


def identity(row: ResultRow) -> Document:
    links = {"fit_id": row.fit_id} if isinstance(row, ForecastRow) else {}
    return {"id": row.id, "series_id": row.series_id, **links, "created": row.created}


@dataclass
class Subject:
    database: Database
    kind: str
    document: Document  # as the API shows it
    name: str | None  # the series'

    @classmethod
    def load(cls, database: Database, kind: str, identifier: str) -> "Subject":
        with database.read() as session:
            if kind == "series":
                own = find(session, SeriesRow, identifier)
                ids = {"id": own.id, "series_id": own.id, "created": own.created}
                return cls(database, kind, ids | own.summary, own.name)
            row, document = read_result(session, kind, identifier)
            return cls(
                database,
                kind,
                identity(row) | document,
                find(session, SeriesRow, row.series_id).name,
            )

    @property
    def url(self) -> str:
        return f"/v1/{self.kind.removesuffix('s')}s/{self.document['id']}"

    @property
    def model_type(self) -> str:
        return str(self.document.get("model", {}).get("type", ""))

    @cached_property
    def series(self) -> Series:
        with self.database.read() as session:
            return load_series(session, self.document["series_id"])

    @cached_property
    def fit(self) -> Fit:
        ids = ("id", "series_id", "created")
        return parse_fit({name: part for name, part in self.document.items() if name not in ids})

    def reopened(self, options: IntervalOptions | None = None) -> Reopened:
        if not isinstance(self.fit, ExtremesFit):
            raise DataError(
                f"This is a fit of the forecast model `{self.model_type}`. Ask its forecasts, or "
                f"fit `gev`, `r_largest`, `gpd` or `point_process`."
            )
        return Reopened(self.fit, self.series, options)
