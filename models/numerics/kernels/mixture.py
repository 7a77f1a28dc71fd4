"""Computes return levels and exceedance probabilities of a weighted mixture of GEVs.

`distributions.mixture` has the equations. A `Room` is working space.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailcast.models.arrays import Floats, Ints, Singles
from tailcast.models.numerics.kernels import single
from tailcast.models.numerics.kernels.elementary import exp, horner, log
from tailcast.models.numerics.kernels.jit import entry, inlined, kernel
from tailcast.models.numerics.kernels.single import ONE, ZERO, Single, at_least, at_most

# The reduced variate of the 1,000-year return level. Beyond it, a bounded GEV goes on as a Gumbel.
LAST_REDUCED = -math.log(-math.log1p(-1e-3))

# Nearer to zero than this, a shape loses digits in (exp(shape h) - 1)/shape.
_SMALLEST_SHAPE = 1e-6
# 1 - exp(-r) cancels for a small r, where its series takes over.
_SERIES_BELOW = 1e-3
_CHANCE_SERIES = (-1 / 24, 1 / 6, -1 / 2, 1.0, 0.0)
# Floors of 1 + shape z and of the reduced variate. Past them a level is surely exceeded, or not.
_SMALLEST_BASE, _LOWEST_REDUCED = 1e-300, -30.0
_HIGHEST_REDUCED = 690.0  # so that no probability rounds to zero: e^-690 is about 1e-300
REDUCED_RANGE = (_LOWEST_REDUCED, _HIGHEST_REDUCED)
_MOST_STEPS = 200
# On the Gumbel scale. Halley's last step then leaves about the cube of it.
_TOLERANCE = 1e-2
# In single precision, 1 + shape z stays above 0, and z finite.
_LOWEST_PRODUCT, _LARGEST_Z = Single(-1.0 + 1e-7), Single(1e30)
# Past these reduced variates, a draw adds all or nothing to any probability that is asked for.
_LOWEST, _HIGHEST = Single(-4.0), Single(40.0)
# A smaller weight adds nothing either, and would give subnormal products, which are slow.
_LEAST_WEIGHT = 1e-18
# The rows of a room's doubles, and of its singles.
_SHAPE, _LAST_Z, _LAST_SLOPE, _OWN, _VALUES, _WEIGHTS, _CHANGES, _CHANCES, _INVERSE_SCALE = range(9)
_XI, _OVER_XI, _Z_LAST, _OVER_LAST_SLOPE, _Z_FLOOR, _WET_WEIGHT, _OVER_SCALE = range(7)
_Z, _RATE, _SLOPE, _BEND = range(7, 11)
# A histogram has so many bins, and spans so many mean deviations.
_BINS, _SPAN = 256, 8.0

# Location, scale, shape, share on the bound, weight and floor: each (sites, draws), or one's row.
Draws = tuple[Floats, Floats, Floats, Floats, Floats, Floats]


class Room(NamedTuple):
    """Holds the kernels' working space, for one site at a time."""

    doubles: Floats  # (rows, draws)
    singles: Singles  # (rows, draws) for the search for a predictive level
    histogram: Floats  # (bins,) the weight in each
    bins: NDArray[np.uint32]  # (draws,) each draw's bin
    # A bin's draws are a chain from its last one back. They count from 1, and 0 ends the chain.
    last: NDArray[np.uint32]  # (bins,)
    previous: NDArray[np.uint32]  # (draws,)


def room_for(draws: int) -> Room:
    """Return the working space for sites with so many draws."""
    rows = np.empty((_INVERSE_SCALE + 1, draws)), np.empty((_BEND + 1, draws), Single)
    links = (np.empty(count, np.uint32) for count in (draws, _BINS, draws))
    return Room(*rows, np.empty(_BINS), *links)


@inlined
def _of_site(sites: Draws, k: int) -> Draws:
    return sites[0][k], sites[1][k], sites[2][k], sites[3][k], sites[4][k], sites[5][k]


@inlined
def _chance_of_rate(rate: float) -> float:
    series, direct = horner(_CHANCE_SERIES, rate), 1.0 - exp(-rate)
    return series if rate < _SERIES_BELOW else direct


@kernel
def _prepare(shapes: Floats, scratch: Floats) -> None:
    """Store where each draw's Gumbel tail begins, and its slope. A heavy tail has none."""
    for i in range(len(shapes)):
        shape = shapes[i] if abs(shapes[i]) > _SMALLEST_SHAPE else _SMALLEST_SHAPE
        slope = exp(shape * LAST_REDUCED)
        scratch[_SHAPE, i], scratch[_LAST_SLOPE, i] = shape, slope
        scratch[_LAST_Z, i] = (slope - 1.0) / shape if shape < 0.0 else 1e300


@kernel
def _standard_levels(draws: Draws, chance: float, scratch: Floats, found: Floats) -> None:
    """Fill `found` with each draw's z that has this probability of exceedance, or -1e300 if dry."""
    _, _, _, dry, _, floor = draws
    shapes, reduced = scratch[_SHAPE], -math.log(-math.log1p(-chance))
    for i in range(len(found)):
        found[i] = reduced
    if dry[0] > 0.0:
        for i in range(len(found)):
            rest = (chance - dry[i]) / (1.0 - dry[i])
            found[i] = -math.log(-math.log1p(-rest)) if rest > 0.0 else 1e300
    for i in range(len(found)):
        within = min(found[i], LAST_REDUCED) if shapes[i] < 0.0 else found[i]
        z = (exp(shapes[i] * within) - 1.0) / shapes[i]
        z += scratch[_LAST_SLOPE, i] * (found[i] - within)
        found[i] = -1e300 if z < floor[i] else z


@kernel
def _own_levels(draws: Draws, standard: Floats, lowest: float, highest: float, own: Floats) -> None:
    """Fill `own` with each draw's level at its z in `standard`."""
    location, scale = draws[0], draws[1]
    for i in range(len(own)):
        level = location[i] + scale[i] * standard[i]
        own[i] = lowest if standard[i] == -1e300 else highest if level > highest else level


@kernel
def _prepare_search(draws: Draws, room: Room) -> tuple[float, float]:
    """Store what `_exceedance` needs of each draw. Return the mean scale and share on the bound."""
    _, scale, shape, dry, weight, floor = draws
    rows, unit, on_bound = room.singles, 0.0, 0.0
    for i in range(len(weight)):
        unit += weight[i] * scale[i]
        on_bound += weight[i] * dry[i]
    for i in range(len(weight)):
        room.doubles[_INVERSE_SCALE, i] = 1.0 / scale[i]
    for i in range(len(weight)):
        rows[_OVER_SCALE, i] = unit * room.doubles[_INVERSE_SCALE, i]
    for i in range(len(weight)):
        rows[_WET_WEIGHT, i] = weight[i] * (1.0 - dry[i]) if weight[i] > _LEAST_WEIGHT else 0.0
    for i in range(len(weight)):
        rows[_Z_FLOOR, i] = at_least(Single(floor[i]), -_LARGEST_Z)
    for i in range(len(weight)):
        rows[_XI, i] = shape[i] if abs(shape[i]) > _SMALLEST_SHAPE else _SMALLEST_SHAPE
    for i in range(len(weight)):
        xi = rows[_XI, i]
        rows[_OVER_XI, i], rise = ONE / xi, single.expm1(xi * Single(LAST_REDUCED))
        rows[_Z_LAST, i] = rise / xi if xi < ZERO else _LARGEST_Z
    for i in range(len(weight)):
        rows[_OVER_LAST_SLOPE, i] = single.exp(-rows[_XI, i] * Single(LAST_REDUCED))
    return unit, on_bound


@kernel
def _exceedance(location: Floats, level: float, room: Room) -> tuple[float, float, float, float]:
    """Return S without the share on the bound, 1 - S, -S' and -S'', for x in mean scales.

    With the rate r = exp(-h), a draw has -S' = exp(-r) r h' and -S'' = -S' ((r - 1) h' + h''/h'),
    and h''/h' = -shape h' below its Gumbel tail. Only z needs double precision, for an offset.
    """
    rows, inverse_scales = room.singles, room.doubles[_INVERSE_SCALE]
    standard, rates, slopes, bends = rows[_Z], rows[_RATE], rows[_SLOPE], rows[_BEND]
    for i in range(len(location)):
        standard[i] = (level - location[i]) * inverse_scales[i]
    for i in range(len(location)):
        z = at_least(at_most(standard[i], _LARGEST_Z), rows[_Z_FLOOR, i])
        within = at_most(z, rows[_Z_LAST, i])
        product = at_least(rows[_XI, i] * within, _LOWEST_PRODUCT)
        beyond = (z - within) * rows[_OVER_LAST_SLOPE, i]
        rates[i] = single.log1p(product) * rows[_OVER_XI, i] + beyond
        slope = rows[_OVER_SCALE, i] / (ONE + product)
        slopes[i] = slope if z == standard[i] else ZERO
        bends[i] = ONE + (rows[_XI, i] if z == within else ZERO)
    for i in range(len(location)):
        rates[i] = single.exp(-at_most(at_least(rates[i], _LOWEST), _HIGHEST))
    above, below, density, bend = ZERO, ZERO, ZERO, ZERO
    for i in range(len(location)):
        own_below = rows[_WET_WEIGHT, i] * single.exp(-rates[i])
        own_density = own_below * rates[i] * slopes[i]
        above -= rows[_WET_WEIGHT, i] * single.expm1(-rates[i])
        below += own_below
        density += own_density
        bend += own_density * slopes[i] * (rates[i] - bends[i])
    return float(above), float(below), float(density), float(bend)


@kernel
def _own_reduced(draws: Draws, levels: Floats, scratch: Floats, found: Floats) -> None:
    """Fill `found` with the reduced variate of each draw's own entry of `levels`."""
    location, scale, _, _, _, floor = draws
    shapes, last_z, last_slope = scratch[_SHAPE], scratch[_LAST_Z], scratch[_LAST_SLOPE]
    for i in range(len(found)):
        z = max((levels[i] - location[i]) / scale[i], floor[i])
        within = min(z, last_z[i])
        base = max(1.0 + shapes[i] * within, _SMALLEST_BASE)
        reduced = log(base) / shapes[i] + (z - within) / last_slope[i]
        found[i] = min(max(reduced, _LOWEST_REDUCED), _HIGHEST_REDUCED)


@kernel
def _own_chances(
    draws: Draws, levels: Floats, lowest: float, highest: float, scratch: Floats, found: Floats
) -> None:
    """Fill `found` with each draw's probability of exceeding its own entry of `levels`."""
    _own_reduced(draws, levels, scratch, found)
    dry = draws[3]
    for i in range(len(found)):
        found[i] = exp(-found[i])
    for i in range(len(found)):
        own = dry[i] + (1.0 - dry[i]) * _chance_of_rate(found[i])
        found[i] = 1.0 if levels[i] < lowest else 0.0 if levels[i] > highest else own


@kernel
def _range(values: Floats) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for value in values:
        low, high = value if value < low else low, value if value > high else high
    return low, high


@kernel
def _predictive_level(
    draws: Draws,
    means: tuple[float, float],
    chance: float,
    start: float,
    highest: float,
    room: Room,
) -> float:
    """Solve for the mixture's level by Halley's method on the Gumbel scale, within a bracket.

    The equation is g(x) = ln(R) - ln(-ln(1 - chance)) = 0 for R = -ln(1 - S(x)), and a step is
    -(g/g')/(1 - g g''/(2 g'^2)). The draws' own levels are the bracket, if one is needed.
    """
    (unit, on_bound), location, own = means, draws[0], room.doubles[_OWN]
    has_floor = draws[5][0] > -np.inf
    low, high = _range(own) if has_floor or highest < np.inf else (-np.inf, np.inf)
    if high >= highest < np.inf and on_bound + _exceedance(location, highest, room)[0] >= chance:
        return highest
    if has_floor and on_bound + _exceedance(location, low, room)[0] <= chance:
        return low
    wanted, level = math.log(-math.log1p(-chance)), start
    for _ in range(_MOST_STEPS):
        above, below, density, bend = _exceedance(location, level, room)
        # The smaller of the two probabilities has the more digits.
        rate = -math.log1p(-on_bound - above) if below > 0.5 else -math.log(below)
        miss, hazard = math.log(rate) - wanted, density / below
        low, high = (level, high) if miss > 0.0 else (low, level)
        correction = 0.5 * miss * (rate * (1.0 - bend / (density * hazard)) - 1.0)
        is_near = abs(correction) < 0.5
        stepped = level + unit * miss * rate / hazard / (1.0 - correction if is_near else 1.0)
        if max(abs(miss), abs(correction)) < _TOLERANCE and low <= stepped <= high:
            return stepped
        if high - low == np.inf and not (is_near and low < stepped < high):
            least, most = _range(own)
            low, high = max(low, least), min(high, most)
        level = stepped if low < stepped < high else 0.5 * (low + high)
        if not low < level < high:
            break
    return level


@kernel
def _select(values: Floats, weights: Floats, share: float) -> float:
    """Return the value with `share` of the weight above it. Both arrays are overwritten.

    This is Hoare's selection. Each round keeps one side of a pivot, with no branch to mispredict.
    """
    count = len(values)
    while True:
        pivot, above, equal = values[count // 2], 0.0, 0.0
        for i in range(count):
            above += weights[i] if values[i] > pivot else 0.0
            equal += weights[i] if values[i] == pivot else 0.0
        if above <= share <= above + equal:
            return float(pivot)
        side, kept = 1.0 if share < above else -1.0, 0
        share -= 0.0 if share < above else above + equal
        for i in range(count):
            value = values[i]
            values[kept], weights[kept] = value, weights[i]
            kept += side * value > side * pivot
        if kept == 0:
            return float(pivot)
        count = kept


@kernel
def _sort_into_bins(own: Floats, weight: Floats, room: Room) -> None:
    """Store each bin's weight and chain of draws, so that a quantile needs only one bin."""
    _, _, histogram, bins, last, previous = room
    mean, deviation = 0.0, 0.0
    for i in range(len(own)):
        mean += weight[i] * own[i]
    for i in range(len(own)):
        deviation += weight[i] * abs(own[i] - mean)
    per_unit = _BINS / (_SPAN * deviation)
    for i in range(len(own)):
        at = Single((own[i] - mean) * per_unit + _BINS / 2)
        bins[i] = np.int32(at_most(at_least(at, ZERO), Single(_BINS - 1)))
    for k in range(_BINS):
        histogram[k], last[k] = 0.0, 0
    for i in range(len(own)):
        k = bins[i]
        histogram[k] += weight[i]
        previous[i], last[k] = last[k], i + 1


@kernel
def _quantile(own: Floats, weight: Floats, share: float, sign: float, room: Room) -> float:
    """Return the value with `share` of the weight above it (`sign` 1) or below it (`sign` -1).

    The draws must have been sorted into bins.
    """
    histogram, values, weights = room.histogram, room.doubles[_VALUES], room.doubles[_WEIGHTS]
    chosen, step = (_BINS - 1, -1) if sign > 0 else (0, 1)
    while histogram[np.uint64(chosen)] <= share and 0 <= chosen + step < _BINS:
        share, chosen = share - histogram[np.uint64(chosen)], chosen + step
    link, kept = room.last[chosen], 0
    while link:
        i = np.uint64(link - 1)
        values[kept], weights[kept] = sign * own[i], weight[i]
        link, kept = room.previous[i], kept + 1
    return sign * _select(values[:kept], weights[:kept], share) if kept else np.nan


@kernel
def _median(own: Floats, weight: Floats, room: Room) -> float:
    _sort_into_bins(own, weight, room)
    return _quantile(own, weight, 0.5, 1.0, room)


@kernel
def _median_and_limits(
    own: Floats, weight: Floats, tail: float, room: Room
) -> tuple[float, float, float]:
    """Return the weighted median, and the values with `tail` of the weight below and above them."""
    median = _median(own, weight, room)
    return median, _quantile(own, weight, tail, -1.0, room), _quantile(own, weight, tail, 1.0, room)


@kernel
def _own_changes(
    other: tuple[Floats, Floats], standard: Floats, lowest: float, highest: float, scratch: Floats
) -> None:
    """Store each draw's own level, less the one that it has with the `other` location and scale."""
    (location, scale), own, changes = other, scratch[_OWN], scratch[_CHANGES]
    for i in range(len(own)):
        before = location[i] + scale[i] * standard[i]
        before = lowest if before < lowest else highest if before > highest else before
        changes[i] = (lowest if own[i] < lowest else own[i]) - before


@entry
def mixture_standard_levels(sites: Draws, chances: Floats, room: Room, standard: Floats) -> None:
    """Fill `standard`, of (sites, chances, draws), as `GevMixture.standard_levels` says."""
    for site in range(len(standard)):
        draws = _of_site(sites, site)
        _prepare(draws[2], room.doubles)
        for k in range(len(chances)):
            _standard_levels(draws, chances[k], room.doubles, standard[site, k])


@entry
def mixture_levels(
    sites: Draws,
    baseline: tuple[Floats, Floats],
    chances: Floats,
    standard: Floats,
    tail: float,
    bounds: tuple[float, float],
    room: Room,
    levels: Floats,
) -> None:
    """Fill `levels`, of (sites, chances, 7), as `GevMixture.levels` says.

    `baseline` holds the draws' locations and scales in another climate, or has no rows. `tail` is
    the weight beyond each limit.
    """
    (lowest, highest), own, changes = bounds, room.doubles[_OWN], room.doubles[_CHANGES]
    for site in range(len(levels)):
        draws, found = _of_site(sites, site), levels[site]
        means = _prepare_search(draws, room)
        before = (baseline[0][site], baseline[1][site]) if len(baseline[0]) else draws[:2]
        # A mere shift changes the levels of all periods alike.
        unlike = int(lowest > -np.inf or highest < np.inf)
        for i in range(len(own)):
            unlike += before[1][i] != draws[1][i]
        change = 0.0, 0.0, 0.0
        for k in range(len(chances)):
            _own_levels(draws, standard[site, k], lowest, highest, own)
            central, lower, upper = _median_and_limits(own, draws[4], tail, room)
            start = 0.5 * (lower + upper)
            found[k, 0] = _predictive_level(draws, means, chances[k], start, highest, room)
            found[k, 1], found[k, 2], found[k, 3] = lower, upper, central
            if len(baseline[0]) and unlike:
                _own_changes(before, standard[site, k], lowest, highest, room.doubles)
                change = _median_and_limits(changes, draws[4], tail, room)
            elif len(baseline[0]) and k == 0:
                for i in range(len(own)):
                    changes[i] = draws[0][i] - before[0][i]
                change = _median_and_limits(changes, draws[4], tail, room)
            found[k, 4], found[k, 5], found[k, 6] = change


@entry
def mixture_changes(
    sites: Draws,
    baseline: Draws,
    chances: Floats,
    standard: Floats,
    tail: float,
    bounds: tuple[float, float],
    room: Room,
    changes: Floats,
) -> None:
    """Fill `changes`, of (sites, chances, 4), as `GevMixture.changes` says."""
    (lowest, highest), scratch = bounds, room.doubles
    own, ratios, earlier = scratch[_OWN], scratch[_CHANCES], scratch[_CHANGES]
    for site in range(len(changes)):
        draws, before = _of_site(sites, site), _of_site(baseline, site)
        _prepare(draws[2], scratch)
        for k in range(len(chances)):
            # From the baseline's side, so that `own` is left with its levels.
            _own_levels(before, standard[site, k], lowest, highest, own)
            _own_changes(draws[:2], standard[site, k], lowest, highest, scratch)
            change, lower, upper = _median_and_limits(scratch[_CHANGES], draws[4], tail, room)
            found = changes[site, k]
            found[0], found[1], found[2] = 0.0 - change, 0.0 - upper, 0.0 - lower
            on_a_bound = 0
            for i in range(len(own)):
                on_a_bound += (own[i] <= lowest) | (own[i] >= highest)
                own[i] = max(own[i], lowest)
            if on_a_bound or draws[3][0] > 0.0:
                _own_chances(before, own, lowest, highest, scratch, earlier)
                _own_chances(draws, own, lowest, highest, scratch, ratios)
                for i in range(len(own)):
                    ratios[i] = -log(max(ratios[i], 1e-300) / max(earlier[i], 1e-300))
                found[3] = math.exp(-_median(ratios, draws[4], room))
            else:  # every draw's ratio is the same function of its reduced variate
                _own_reduced(draws, own, scratch, ratios)
                found[3] = _chance_of_rate(exp(-_median(ratios, draws[4], room))) / chances[k]


@kernel
def _chance(draws: Draws, level: float, bounds: tuple[float, float], scratch: Floats) -> float:
    """Return the mixture's probability of exceeding `level`, and store each draw's own."""
    own, mean = scratch[_CHANCES], 0.0
    _prepare(draws[2], scratch)
    for i in range(len(own)):
        scratch[_OWN, i] = level
    _own_chances(draws, scratch[_OWN], bounds[0], bounds[1], scratch, own)
    for i in range(len(own)):
        mean += draws[4][i] * own[i]
    return min(mean, 1.0)


@entry
def mixture_exceedances(
    sites: Draws,
    rows: Ints,
    levels: Floats,
    tail: float,
    bounds: tuple[float, float],
    room: Room,
    chances: Floats,
) -> None:
    """Fill `chances`, of (levels, 3), as `GevMixture.exceedances` says."""
    for k in range(len(levels)):
        draws = _of_site(sites, rows[k])
        mean = _chance(draws, levels[k], bounds, room.doubles)
        _, lower, upper = _median_and_limits(room.doubles[_CHANCES], draws[4], tail, room)
        chances[k, 0], chances[k, 1], chances[k, 2] = mean, min(lower, mean), max(upper, mean)


@entry
def mixture_chances(
    sites: Draws, levels: Floats, bounds: tuple[float, float], room: Room, chances: Floats
) -> None:
    """Fill `chances` with each site's probability of exceeding its own entry of `levels`."""
    for site in range(len(levels)):
        chances[site] = _chance(_of_site(sites, site), levels[site], bounds, room.doubles)


@entry
def quantiles_of_rows(
    values: Floats, weights: Floats, shares: Floats, room: Room, found: Floats
) -> None:
    """Fill `found`, of (rows, shares), with the values that have those shares of weight below."""
    for row in range(len(found)):
        _sort_into_bins(values[row], weights[row], room)
        for k in range(len(shares)):
            sign, beyond = (-1.0, shares[k]) if shares[k] < 0.5 else (1.0, 1.0 - shares[k])
            found[row, k] = _quantile(values[row], weights[row], beyond, sign, room)


def compile_mixture() -> None:
    """Call each kernel once, on a single draw."""
    zeros, ones, half = np.zeros((1, 1)), np.ones((1, 1)), np.full(1, 0.5)
    room, standard, levels = room_for(1), np.empty((1, 1, 1)), np.empty((1, 1, 7))
    draws, bounds = (zeros, ones, zeros, zeros, ones, zeros), (-np.inf, np.inf)
    mixture_standard_levels(draws, half, room, standard)
    mixture_levels(draws, (zeros, ones), half, standard, 0.025, bounds, room, levels)
    quantiles_of_rows(zeros, ones, half, room, np.empty((1, 1)))
    mixture_chances(draws, np.zeros(1), bounds, room, np.empty(1))
    mixture_changes(draws, draws, half, standard, 0.025, bounds, room, levels)
    mixture_exceedances(draws, np.zeros(1, int), np.zeros(1), 0.025, bounds, room, levels[0])
