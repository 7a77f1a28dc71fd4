"""Between the store's documents and the models' types."""

from sqlalchemy.orm import Session

from models.analyses.kinds import parse_fit
from models.analyses.registry import Fit
from models.records.series import Series
from store.results import read_result
from store.series import read_series


def load_series(session: Session, identifier: str) -> Series:
    summary, arrays = read_series(session, identifier)
    return Series.from_arrays(arrays, summary)


def load_fit(session: Session, identifier: str) -> tuple[Fit, str]:
    """The fit, and the id of its series."""
    row, document = read_result(session, "fit", identifier)
    return parse_fit(document), row.series_id


def load_covariates(session: Session, identifiers: dict[str, str]) -> dict[str, Series]:
    return {name: load_series(session, identifier) for name, identifier in identifiers.items()}
