"""Gives a weighted mixture of GEVs, which is the predictive distribution of posterior draws.

A draw i, with the weight w_i, exceeds the level x with the probability

    S_i(x) = d + (1 - d)(1 - exp(-exp(-h(x)))),    and the mixture with    S(x) = sum w_i S_i(x),

for the reduced variate h of `gev` and the share d of years that lie on an upper bound. A negative
shape would make the levels beyond an end point impossible, yet observations have exceeded such
fitted end points. So past the 1,000-year return level, h goes on along its tangent, which is a
Gumbel tail. The rule is our own, after the blended GEV of Krakauer (2024, arXiv 2407.06875).
"""

from dataclasses import dataclass

import numpy as np

from tailcast.models.arrays import Floats, Ints
from tailcast.models.numerics.distributions.gev import reduce, stretch
from tailcast.models.numerics.kernels.mixture import (
    LAST_REDUCED,
    REDUCED_RANGE,
    Draws,
    Room,
    mixture_chances,
    mixture_changes,
    mixture_exceedances,
    mixture_levels,
    mixture_standard_levels,
    quantiles_of_rows,
    room_for,
)

# What is given of a return level. Results and exports use these names.
COLUMNS = ("level", "lower", "upper", "central", "change", "change_lower", "change_upper")
LEVEL, LOWER, UPPER, CENTRAL, CHANGE, CHANGE_LOWER, CHANGE_UPPER = range(len(COLUMNS))


@dataclass(frozen=True)
class GevMixture:
    """Holds each site's draws, in arrays of shape (sites, draws). A site's weights sum to 1.

    `on_bound` is d, and `lowest` and `highest` bound every level. For `own_chances` and
    `own_levels`, the arrays need only broadcast. A year whose (x - location)/scale is below its
    draw's `floor` is dry, and has the value `lowest`.
    """

    location: Floats
    scale: Floats
    shape: Floats
    on_bound: Floats
    weights: Floats
    lowest: float = -np.inf
    highest: float = np.inf
    floor: Floats | float = -np.inf

    def standard_levels(self, chances: Floats) -> Floats:
        """Return each draw's (x - location)/scale for S_i(x) = chance, (sites, chances, draws).

        They are the same in every climate, so its `levels` can share them.
        """
        found = np.empty((len(self.weights), len(chances), self.weights.shape[1]))
        draws, room = self._for_kernels()
        mixture_standard_levels(draws, chances, room, found)
        return found

    def levels(
        self,
        chances: Floats,
        confidence: float = 0.95,
        baseline: "GevMixture | None" = None,
        standard: Floats | None = None,
    ) -> Floats:
        """Return the `COLUMNS` for each site and chance, shape (sites, chances, 7).

        `level` is the x with S(x) = chance. `central` is the median of the draws' own levels, and
        the limits are their equal-tailed quantiles. Where the parameters' uncertainty outweighs the
        yearly variation, x can lie beyond a limit, which is then moved out to it.

        `change` is the median of each draw's own level less its level in the `baseline`, which
        holds the same draws in another climate. Without one, it and its limits are 0.
        `standard` spares the work of `standard_levels`.
        """
        found = np.zeros((len(self.weights), len(chances), len(COLUMNS)))
        draws, room = self._for_kernels()
        before = (baseline.location, baseline.scale) if baseline else (np.empty((0, 0)),) * 2
        before = _contiguous(before[0]), _contiguous(before[1])
        standard = self.standard_levels(chances) if standard is None else standard
        tail = (1 - confidence) / 2
        mixture_levels(draws, before, chances, standard, tail, self._bounds, room, found)
        found[..., LOWER] = np.minimum(found[..., LOWER], found[..., LEVEL])
        found[..., UPPER] = np.maximum(found[..., UPPER], found[..., LEVEL])
        found[..., :CHANGE] = np.maximum(found[..., :CHANGE], self.lowest)
        return found

    def changes(self, chances: Floats, baseline: "GevMixture") -> Floats:
        """Return four numbers for each site and chance, shape (sites, chances, 4).

        The first three are the `change` of `levels`, with its 95% interval. The last is the median
        of S_i(x_i) here over S_i(x_i) in the baseline, where x_i is the draw's own level there.
        """
        found, (draws, room) = np.empty((len(self.weights), len(chances), 4)), self._for_kernels()
        before, standard = baseline._for_kernels()[0], self.standard_levels(chances)
        mixture_changes(draws, before, chances, standard, 0.025, self._bounds, room, found)
        return found

    def exceedances(self, sites: Ints, levels: Floats) -> Floats:
        """Return S(level) at each one's site, and the S_i's 95% interval, shape (levels, 3)."""
        found, (draws, room) = np.empty((len(levels), 3)), self._for_kernels()
        mixture_exceedances(draws, sites, levels, 0.025, self._bounds, room, found)
        return found

    def own_chances(self, level: Floats | float) -> Floats:
        """Return S_i(level) for each draw. Reaching the upper bound counts as exceeding it."""
        z = np.maximum((level - self.location) / self.scale, self.floor)
        within = np.where(self.shape < 0, np.minimum(z, stretch(LAST_REDUCED, self.shape)), z)
        reduced = reduce(within, self.shape) + (z - within) * np.exp(-self.shape * LAST_REDUCED)
        chances = -np.expm1(-np.exp(-np.clip(reduced, *REDUCED_RANGE)))
        chances = np.where(level < self.lowest, 1.0, self.on_bound + (1 - self.on_bound) * chances)
        return np.where(level > self.highest, 0.0, chances)

    def own_levels(self, chance: float) -> Floats:
        """Return each draw's level x with S_i(x) = chance, shape (sites, draws)."""
        rest = np.maximum((chance - self.on_bound) / (1 - self.on_bound), 0.0)
        with np.errstate(divide="ignore"):
            reduced = np.minimum(-np.log(-np.log1p(-rest)), REDUCED_RANGE[1])
        within = np.where(self.shape < 0, np.minimum(reduced, LAST_REDUCED), reduced)
        z = stretch(within, self.shape) + (reduced - within) * np.exp(self.shape * LAST_REDUCED)
        levels = np.where(z < self.floor, -np.inf, self.location + self.scale * z)
        levels = np.where(rest > 0, levels, np.inf)
        return np.asarray(np.clip(levels, self.lowest, self.highest))

    def chance(self, level: Floats | float) -> Floats:
        """Return S(level), shape (sites,). `level` is one number, or one for each site."""
        found, (draws, room) = np.empty(len(self.weights)), self._for_kernels()
        mixture_chances(draws, level + np.zeros_like(found), self._bounds, room, found)
        return np.where(level < self.lowest, 1.0, np.where(level > self.highest, 0.0, found))

    @property
    def _bounds(self) -> tuple[float, float]:
        return float(self.lowest), float(self.highest)

    def _for_kernels(self) -> tuple[Draws, Room]:
        parts = (self.location, self.scale, self.shape, self.on_bound, self.weights)
        a, b, c, d, e = map(_contiguous, parts)
        floor = self.floor if isinstance(self.floor, np.ndarray) else np.full(e.shape, self.floor)
        return (a, b, c, d, e, _contiguous(floor)), room_for(self.weights.shape[1])


def weighted_quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    """Return where each row's cumulative weight reaches each share, shape (rows, shares)."""
    found, room = np.empty((len(values), len(shares))), room_for(values.shape[1])
    quantiles_of_rows(_contiguous(values), _contiguous(weights), np.array(shares), room, found)
    return found


def _contiguous(array: Floats) -> Floats:
    """Return the array in C order, since another layout would compile the kernels again."""
    return array if array.flags.c_contiguous and array.flags.owndata else array.copy()
