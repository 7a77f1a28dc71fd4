"""Results go in and come out as whole documents. Their repeated parts have tables of their own."""

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from store.rows import find
from store.tables import (
    RESULT_TABLES,
    Document,
    FitRow,
    ForecastRow,
    ParameterSetRow,
    PredictionBandRow,
    ResultRow,
    new_id,
)

_BAND_FIELDS = ("p", "value", "pointwise", "simultaneous")


def add_result(session: Session, kind: str, document: Document, **links: str) -> str:
    """`links` are `series_id` and, for a forecast, `fit_id`. Returns the new id."""
    identifier, rest = new_id(), dict(document)
    parts: list[Document] = []
    if kind == "fit" and "periods" in document:
        rest["periods"] = []
        parts = [
            {"fit_id": identifier, "position": position, "label": period["label"]}
            | {"parameters": {name: value for name, value in period.items() if name != "label"}}
            for position, period in enumerate(document["periods"])
        ]
    elif kind == "forecast":
        rest["steps"] = [step | {"quantiles": []} for step in document["steps"]]
        parts = [
            {"forecast_id": identifier, "step": step["step"], "position": position}
            | {name: curve[name] for name in _BAND_FIELDS}
            for step in document["steps"]
            for position, curve in enumerate(step["quantiles"])
        ]
    model = document.get("model")
    row = {
        "id": identifier,
        "model": model,
        "model_type": model and model["type"],
        "document": rest,
    }
    session.execute(insert(RESULT_TABLES[kind]).values(**row, **links))
    if parts:
        session.execute(insert(ParameterSetRow if kind == "fit" else PredictionBandRow), parts)
    return identifier


def read_result(session: Session, kind: str, identifier: str) -> tuple[ResultRow, Document]:
    """The row, and the document as it was added."""
    row = find(session, RESULT_TABLES[kind], identifier)
    document = dict(row.document)
    if isinstance(row, FitRow) and "periods" in document:
        sets = select(ParameterSetRow.label, ParameterSetRow.parameters).filter_by(fit_id=row.id)
        document["periods"] = [
            {"label": label} | parameters
            for label, parameters in session.execute(sets.order_by(ParameterSetRow.position))
        ]
    elif isinstance(row, ForecastRow):
        document["steps"] = [step | {"quantiles": []} for step in document["steps"]]
        bands = select(PredictionBandRow).filter_by(forecast_id=row.id)
        for band in session.scalars(bands.order_by(PredictionBandRow.position)):
            curve = {name: getattr(band, name) for name in _BAND_FIELDS}
            document["steps"][band.step - 1]["quantiles"].append(curve)
    return row, document
