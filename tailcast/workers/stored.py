"""Between the store's documents and the models' types."""

import numpy as np
from sqlalchemy.orm import Session

from tailcast.models.analyses import parse_fit
from tailcast.models.registry import Fit
from tailcast.models.series import Series
from tailcast.store.results import read_result
from tailcast.store.series import Arrays, pack, read_series


def pack_series(series: Series) -> bytes:
    arrays: Arrays = {"values": series.values}
    if series.time is not None:
        arrays["time"] = series.time
    if series.grid is not None:
        arrays["grid"] = series.grid
    if series.covariates:
        arrays["covariates"] = np.array(list(series.covariates.values()))
    return pack(arrays)


def load_series(session: Session, identifier: str) -> Series:
    summary, arrays = read_series(session, identifier)
    return Series(
        values=arrays["values"],
        time=arrays.get("time"),
        step=summary["step"],
        unit=summary["unit"],
        grid=arrays.get("grid"),
        covariates=dict(zip(summary["covariates"], arrays.get("covariates", ()), strict=True)),
    )


def load_fit(session: Session, identifier: str) -> tuple[Fit, str]:
    """The fit, and the id of its series."""
    row, document = read_result(session, "fit", identifier)
    return parse_fit(document), row.series_id


def load_covariates(session: Session, identifiers: dict[str, str]) -> dict[str, Series]:
    return {name: load_series(session, identifier) for name, identifier in identifiers.items()}
