"""Matches points to the sites of a dataset's projection, and fits those sites again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tailcast.models.arrays import Flags, Floats, Ints
from tailcast.models.base import DataError, Notice
from tailcast.models.projections.curves import ProjectedClimate, levels_in
from tailcast.models.projections.posterior import Posterior
from tailcast.models.projections.refits import Refitter
from tailcast.models.projections.result import DatasetProjection
from tailcast.models.projections.site_fits import Status
from tailcast.models.records.variables import VARIABLES
from tailcast.models.warning_codes import WarningCode
from tailcast.service.presenters.climates import periods_of
from tailcast.service.presenters.hazard.stored import at_every_site
from tailcast.service.subject import Subject

MOST_LEVELS = 20_000_000  # in one answer
OUTSIDE = "outside"
# A refit gives a stored level back to about six digits, unless its inputs have changed.
_SAME = 1e-4
_LOST_PATH = (
    "The sites cannot be fitted again as they were. The projection is from an earlier version, "
    "which kept no copy of a `warming` or `mean_sea_level` path, and that path is gone. Post it "
    "again, and run the projection again."
)


@dataclass(frozen=True)
class Matches:
    """Holds each point's site. Where a point is not `inside`, the rest means nothing."""

    sites: Ints
    distances: Floats  # km
    inside: Flags
    status: Ints
    doubts: Ints

    @property
    def has_levels(self) -> Flags:
        """Return which points lie at a site with return levels."""
        return np.asarray(self.inside & (self.status == Status.ok))


def reach_km(subject: Subject[DatasetProjection]) -> float | None:
    """Return how far a station speaks for its surroundings, if the variable limits that."""
    is_network = bool(subject.dataset.places.stations)
    return VARIABLES[subject.result.model.variable].reach_km if is_network else None


def match(
    subject: Subject[DatasetProjection], lat: Floats, lon: Floats, max_distance_km: float | None
) -> Matches:
    """Return each point's cell or nearest station, or the nearest site with levels that near."""
    places, is_valid = subject.dataset.places, (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
    lat, lon = (np.where(is_valid, degrees, 0.0) for degrees in (lat, lon))
    status, doubts = (at_every_site(subject, "sites", name) for name in ("status", "doubts"))
    # A cell stands for its own area, but a station without levels should not hide the next.
    any_site = max_distance_km is None and not places.stations
    sites, distances = places.nearest(lat, lon, None if any_site else status == Status.ok)
    if max_distance_km is None:
        inside = places.covers(lat, lon, sites, distances)
    else:
        inside = distances <= max_distance_km
    own = status[sites].astype(int), doubts[sites].astype(int)
    return Matches(sites, distances, inside & is_valid, *own)


def other_river_warnings(
    subject: Subject[DatasetProjection], found: Matches
) -> tuple[Flags, list[Notice]]:
    """Return which points take a station beyond their variable's reach, and a warning of them."""
    reach = reach_km(subject) or np.inf
    if not (is_far := found.has_levels & (found.distances > reach)).any():
        return is_far, []
    message = (
        f"{is_far.sum():,} of {len(is_far):,} points take the flow of a gauge over {reach:g} km "
        f"away, up to {found.distances[is_far].max():.0f} km. It may be on another river, whose "
        f"floods say nothing of theirs. Set `max_distance_km` to {reach:g} to leave them out."
    )
    return is_far, [WarningCode.OTHER_RIVER.notice(message)]


def check_size(points: int, curves: int, periods: int) -> None:
    """Refuse an answer with too many return levels."""
    if (size := points * curves * periods) > MOST_LEVELS:
        raise DataError(
            f"That is {size:,} levels, and the limit is {MOST_LEVELS:,}. Send fewer points, or "
            "choose a `scenario` or a `year`."
        )


def by_chunk(subject: Subject[DatasetProjection], sites: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Yield each chunk that holds some of the sites, their positions, and their rows in it."""
    starts = subject.dataset.starts
    chunks = np.searchsorted(starts, sites, side="right") - 1
    for chunk in np.unique(chunks).tolist():
        positions = np.flatnonzero(chunks == chunk)
        yield chunk, positions, sites[positions] - starts[chunk]


def stored_climates(refitter: Refitter) -> list[ProjectedClimate]:
    """Return the climates of the projection's own curves."""
    if refitter.projection.curves[0].scenario == "custom" and not refitter.driver.path:
        raise DataError(_LOST_PATH)
    return [refitter.climate(c.scenario, c.year, c.warming) for c in refitter.projection.curves]


def refitted(
    subject: Subject[DatasetProjection], sites: Ints
) -> Iterator[tuple[Ints, Posterior, Floats]]:
    """Yield a few positions among `sites` at a time, with their posterior and stored levels.

    The sites must have return levels. Raise DataError if the first do not give theirs back.
    """
    refitter, is_checked = Refitter(subject.result, subject.dataset.years), False
    for chunk, positions, rows in by_chunk(subject, sites):
        stored = subject.chunk("levels", chunk)["levels"]
        priors = subject.chunk("sites", chunk)
        for some, posterior in refitter.posteriors(subject.values(chunk), rows, priors):
            if not is_checked:
                is_checked = _check_refit(refitter, posterior, stored[rows[some], -1, :, 0])
            yield positions[some], posterior, stored[rows[some]]


def _check_refit(refitter: Refitter, posterior: Posterior, last_curves: Floats) -> bool:
    projection = refitter.projection
    asked: Sequence[ProjectedClimate] = stored_climates(refitter)[-1:]
    again = levels_in(posterior, asked, np.array(periods_of(projection)), projection.sign)
    if np.abs(again[:, 0, :, 0] - last_curves).max() > _SAME * np.abs(last_curves).max():
        raise DataError(_LOST_PATH)
    return True
