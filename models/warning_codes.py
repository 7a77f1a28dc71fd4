"""Lists every warning. docs/warnings.md is made from it by `make manual`."""

from collections.abc import Mapping
from enum import StrEnum, auto

from tailcast.models.base import Notice


class WarningCode(StrEnum):
    """A warning's code is its name in lower case. Codes are public, so none is ever renamed."""

    # Reading a file
    ACCUMULATED_VALUES = auto()
    """The values look like running totals, and were read as they are. Set `accumulated`."""
    BOUNDS_MISSING = auto()
    """Monthly or yearly values name time bounds that are not there, as in an xarray DataArray. They
    were dated by their stamps alone."""
    CALENDAR = auto()
    """The file's calendar has 360 days a year. They were spread over the real year, which leaves 5
    or 6 days empty."""
    CENSORED_PEAKS = auto()
    """USGS marks some peaks as less or greater than their value. They are fitted as exact."""
    DATES_SWAPPED_BACK = auto()
    """A spreadsheet had exchanged day and month for days 1 to 12. They were exchanged back, which
    put the rows in order."""
    ERROR_CELLS = auto()
    """Cells of an xlsx sheet hold an error, and were read as missing."""
    FILES_JOINED = auto()
    """Several files with the same value column and unit were joined into one series."""
    FLAGS_ABSENT = auto()
    """A NOAA precipitation file lacks its flags, so its missing spans were guessed from its
    codes."""
    MISSING_CODE_ASSUMED = auto()
    """The file has a code such as -9999 that it does not declare. It was read as missing."""
    NOT_REVISED = auto()
    """An extension with `revise` held only part of some months, which keep their stored values."""
    OUTSIDE_VALID_RANGE = auto()
    """Values outside the file's `valid_range` were left out, or that range cannot be right."""
    PARTIAL_PERIODS = auto()
    """The time bounds show that some values cover only part of their year or month. They were left
    out."""
    PARTLY_REGULATED = auto()
    """USGS marks some of the peaks, but not all, as changed by a dam or a diversion."""
    POSSIBLE_OTHER_UNIT = auto()
    """The rows that extend a series lie outside its range, or were scaled when it was not."""
    POSSIBLE_TENTHS = auto()
    """The values are whole numbers that may be tenths of the unit. If so, set `scale`."""
    REJECTED_YEARS = auto()
    """The archive rejects the annual maxima of some years, and they were left out."""
    REPEATED_ROWS = auto()
    """Rows that repeat both a date and its value were counted once."""
    ROWS_ABOVE_TABLE = auto()
    """Rows that look like data stand above the table, or were taken for its header."""
    ROWS_BELOW_TABLE = auto()
    """Rows with a value but no date close the table. They were taken for notes, and not read."""
    ROWS_WITHOUT_STATION = auto()
    """Some rows of a table of several stations name none, and belong to no named station."""
    SECOND_REPORTS = auto()
    """Two kinds of report share a time of day, and the first was kept."""
    SECTIONS_UNUSED = auto()
    """The file has sections of gaps or rejections that were not applied."""
    STATIONS_WITHOUT_COORDINATES = auto()
    """Some stations have no coordinates, so maps and look-ups skip them."""
    UNREADABLE_STATIONS = auto()
    """Some stations of a dataset could not be read, and have no values."""
    UNUSED_TIME_COLUMNS = auto()
    """A column looks like part of the time, and was not read as such."""
    YEARS_ASSUMED = auto()
    """A pandas index without a name was read as years, and may be row numbers."""

    # The quality of the observations
    ABSENT_ROWS = auto()
    """Most time steps have no value, as if only wet steps were listed. If so, set `absent=zero`."""
    LONG_GAPS = auto()
    """There is no value for a long time: over 90 days in a daily series, 30 in a finer one, or ten
    years in a yearly one."""
    OUTLYING_VALUES = auto()
    """Isolated values lie far outside their season's range, or one year's extreme lies far beyond
    all others. They are kept, so check them."""
    POSSIBLE_MISSING_CODE = auto()
    """The values hold a code such as -9999, or rain has one repeated negative value. It is kept."""
    SAMPLING_CHANGES = auto()
    """Parts of the series are sampled at least twice as often as others."""
    STUCK_VALUES = auto()
    """Many values in a row are equal, and not zero: 14 daily ones, or 48 hourly ones."""
    WINDOWS_MISSING = auto()
    """Over a fifth of the observed time has no running value, because of gaps."""

    # The variable and its unit
    OPPOSITE_TAIL = auto()
    """The file holds monthly or yearly minima and `tail` is upper, or maxima and it is lower. The
    results are of the mildest ones."""
    PERIOD_MEANS = auto()
    """The file holds monthly or yearly means, so the levels are of those, and not of days."""
    PERIOD_TOTALS = auto()
    """The file holds monthly or yearly totals, so the levels are of those, and not of days."""
    UNIT_ASSUMED = auto()
    """A prior or a sea-level path depends on a unit that is missing, or that the values
    contradict."""
    UNIT_CONTRADICTED = auto()
    """The values are impossible in their unit, as after a conversion that kept the label."""
    VARIABLE_ASSUMED = auto()
    """The variable was guessed, and may be another, as millimetres of snow may pass for rain. Set
    `model.variable`."""
    VARIABLE_UNKNOWN = auto()
    """Neither the unit nor the values tell the variable, so the priors are weak. Set
    `model.variable`."""

    # Choosing the extremes
    BLOCKS_FOR_YEARS = auto()
    """With `block_length`, a return period counts blocks and not years."""
    CLUSTERED_EXCEEDANCES = auto()
    """Exceedances come in clusters, and were treated as independent."""
    COVERAGE_UNKNOWN = auto()
    """The spacing of the values does not tell how much time was observed, so it was assumed."""
    DROPPED_BLOCKS = auto()
    """Years or blocks with under `model.min_coverage` of their values were left out."""
    DRY_YEARS = auto()
    """In some years the extreme lies on the lower bound, as when a river dries up."""
    EMPTY_BLOCKS = auto()
    """In some blocks the maximum lies on the lower bound, as in a month without rain. They enter
    the fit as censored."""
    GAPS_UNOBSERVED = auto()
    """Gaps that could hide an event take over 3% of the time. If they were calm, the rate of events
    is too high."""
    HISTORIC_PEAKS = auto()
    """Peaks from outside the gauged years were used. The message says how."""
    HISTORIC_PEAKS_LEFT_OUT = auto()
    """Peaks from outside the gauged years were not used."""
    INCOMPLETE_CYCLE = auto()
    """The series is shorter than a harmonic's `period`."""
    MISSING_COVARIATES = auto()
    """Values or blocks were left out because a covariate is missing there."""
    PARTIAL_SEASON = auto()
    """Some months never have a value, so a year means the other months only."""
    PER_YEAR_DIFFERS = auto()
    """The dates contradict `per_year`."""
    RECORD_LEFT_OUT = auto()
    """A block that was left out holds the record high or low, so the return levels are too mild."""
    ROWS_FOR_YEARS = auto()
    """Over 200 values without dates were each taken for a year's extreme."""
    RUN_RAISED = auto()
    """The run length was raised to the window of the running values."""
    SHARED_YEARS = auto()
    """Two ready-made extremes fall in one year, which contradicts `year_start`."""
    THRESHOLD_AT_EDGE = auto()
    """The tail has not settled at any automatic threshold that leaves enough peaks to tell."""
    THRESHOLD_ON_GRID = auto()
    """The values are coarsely rounded, and the threshold is not midway between two. The message
    names the one to use."""

    # Fits of block maxima and peaks
    DRY_YEARS_BUNCHED = auto()
    """Dry years gather in some decades more than the model allows."""
    HEAVY_SHAPE = auto()
    """The shape is above 0.7, so rare return levels are huge and uncertain."""
    IRREGULAR_SHAPE = auto()
    """The shape is below -0.5, where the usual theory of maximum likelihood fails."""
    LEVELS_OFF_RECORD = auto()
    """The observations exceed the fitted return levels far too often or too seldom. Do not use
    those levels."""
    NO_USABLE_MAXIMUM = auto()
    """The likelihood has no usable maximum, so `auto` put a prior on the shape."""
    OUTDATED_FIT = auto()
    """The fit is from an earlier release, and has a fault that only fitting it again mends."""
    OUTSIDE_SUPPORT = auto()
    """A fit by moments gives an observed value no probability."""
    POOR_FIT = auto()
    """A test of the fit rejects the model at the 0.5% level."""
    POOR_MIXING = auto()
    """The chains have an R-hat above 1.01, or under 400 effective draws."""
    SEASON_IGNORED = auto()
    """A test finds a season that the model lacks, at the 0.5% level."""
    SHORT_RECORD = auto()
    """The series is short: under 10 observed years for a fit of extremes, 20 for a projection or
    `calibrated`, or too few values for the band of `boot_expos` (39 at 95%)."""
    SHORT_SAMPLE = auto()
    """There are under 15 extremes."""
    THRESHOLD_TREND = auto()
    """The threshold follows time or a covariate. The intervals ignore its error, so they are too
    narrow."""
    TREND_IGNORED = auto()
    """A test finds a trend that the model lacks, at the 0.5% level."""

    # Questions to a fit
    EXTRAPOLATED_COVARIATE = auto()
    """A covariate lies outside its observed range by over a quarter of that range."""
    EXTRAPOLATED_TREND = auto()
    """A year lies outside the observed years by over a quarter of their span."""
    LEVEL_AT_BOUND = auto()
    """A rare return level was cut off at a bound that the observations never reached."""
    NEGATIVE_LEVEL = auto()
    """A return level is negative, for a series that never is but was not taken for an amount."""
    PROFILE_LIMITS = auto()
    """Near an end point, the delta or bootstrap limits of a ratio were widened to hold those of the
    profile likelihood."""
    UNBOUNDED_RATIO = auto()
    """The value may have been impossible in the reference climate, or the ratio may be over 10,000.
    Quote its lower limit."""

    # Projections
    ENSEMBLE_DIFFERS = auto()
    """Some runs of an ensemble are of another window or season, are short, have no place, or were
    not fitted to their own warming."""
    ENSEMBLE_FAR = auto()
    """Some climate models have no fitted cell near a site, and were left out there."""
    FAR_WARMING = auto()
    """A curve lies over 1 °C beyond the warming of the observed years. The intervals assume that
    the response stays the same."""
    HELD_BY_ICE = auto()
    """The year's warmest day stays near freezing, and will warm far faster once the ice has
    gone."""
    MARGIN_IS_NOT_CHANGE = auto()
    """In a `change`, the two probabilities differ the other way than the ratio, because of their
    margins for uncertainty."""
    MEMBERS_DIFFER = auto()
    """The members of an ensemble differ in their climate, so they are not replicates. Choose one
    with `select`."""
    NO_FUTURE_SEA_LEVEL = auto()
    """Sea level has no curves at warming levels, and none for the future without a known unit."""
    NO_TRACK_RECORD = auto()
    """No site has enough years to test the return levels on held-out ones."""
    NO_TREND_SHOWN = auto()
    """A river shows no response to warming, so none is assumed."""
    PRIOR_CONFLICT = auto()
    """The observations and a prior disagree at the 1% level."""
    RECORD_BEFORE_1850 = auto()
    """The series starts before 1850. Those years are taken to be as warm as 1850."""
    RECORD_SHIFTS = auto()
    """The extremes step up or down, as when a station moves or a river is dammed."""
    ROUGH_POSTERIOR = auto()
    """The posterior has under 150 effective draws, so the intervals are rough."""
    DOUBTFUL_COVARIATES = auto()
    """A site covariate is unknown at some stations, or has one value far from all the others."""
    POOLING_DID_WORSE = auto()
    """In the held-out years, the pooled levels had a clearly greater loss than the sites alone."""
    RATE_DOUBTFUL = auto()
    """A tide gauge has a step, as at a new datum, or means that do not suit its extremes."""
    SEA_PATH_JOINED = auto()
    """A path of sea level starts after 2030, so the rise until then is that of ssp245."""
    RATE_FROM_EXTREMES = auto()
    """A tide gauge's own rate of rise rests on its yearly extremes, for want of yearly means."""
    RATE_FROM_FEW_YEARS = auto()
    """A tide gauge's own rate of rise rests on under 30 years."""
    DURATIONS_CONTRADICT = auto()
    """In some years a table's depths cannot all be true, and those years are left out."""
    LONGEST_DURATION_ONLY = auto()
    """A table of durations was given to a model that takes only its longest."""
    DURATIONS_LEFT_OUT = auto()
    """Some durations have under five years, or only one value, and are not fitted."""
    DURATIONS_OFF_RECORD = auto()
    """At some durations, the joint return levels were exceeded far too often or too seldom."""
    FIXED_INTERVALS = auto()
    """A duration of one or two steps has lower maxima than a sliding window would."""
    UNLIKE_NEIGHBOURS = auto()
    """A site with under ten years is very unlike the neighbours that it borrows from."""
    SITES_NOT_POOLED = auto()
    """Some sites of a pooled projection lack coordinates or lie near 0, and are fitted alone."""
    SITES_WITHOUT_LEVELS = auto()
    """Some sites of a dataset could not be fitted. Their `status` says why."""
    UNUSUAL_SENSITIVITY = auto()
    """A wide prior let the sensitivity follow the site's own trend, far beyond what is usual."""
    VERY_RARE = auto()
    """A return period is over 1,000 years."""
    WARMING_ASSUMED = auto()
    """The series goes on past 2030, and those years are taken to follow ssp245. For a climate
    model, send its own `warming`."""
    WARMING_BASELINE = auto()
    """The `warming` path does not seem to be measured from 1850-1900."""

    # Forecasts of yearly curves
    BEYOND_SAMPLE = auto()
    """Fewer than two observations, or draws, are expected beyond a quantile, so it is
    unreliable."""
    BOUNDED_RECORD = auto()
    """The record high or low is a cap or a floor, and the forecast goes beyond it."""
    DIFFERS_FROM_PROJECTION = auto()
    """Under a scenario, the year's extreme is far from that of a projection."""
    DROPPED_YEARS = auto()
    """Years with under `model.min_coverage` of their values were left out."""
    EXTREME_FAR_OUTSIDE_RECORD = auto()
    """A quantile of the year's extreme lies outside the observed range by more than that range, or
    1.5 times it for an amount."""
    FAR_OUTSIDE_RECORD = auto()
    """A quantile lies outside the observed range by more than that range."""
    MODELS_DISAGREE = auto()
    """The year's extreme, from `calibrated`, contradicts the daily curves by more than 5%."""
    NO_BANDS = auto()
    """The bands are null. The message says why."""
    NO_PROJECTION = auto()
    """Under a scenario, no projection could be made to compare the year's extreme with."""
    NOT_CONVERGED = auto()
    """Some years have no usable fit, and were left out."""
    PARTIAL_LAST_YEAR = auto()
    """The series stops within a year, and the forecast is for that year."""
    RECORD_SETS_TAIL = auto()
    """One observation decides the far tail, so check it."""
    REDUCED_TO_DAYS = auto()
    """A sub-daily series was reduced to daily extremes. A day needs 75% of its values."""
    SHAPE_PRIOR = auto()
    """The fits of some years needed a prior on the shape."""
    STRICTLY_BELOW = auto()
    """`exceedance` was asked for amounts below 0, which excludes the dry days."""
    SUSPECT_VALUES = auto()
    """Values lie far beyond the other years' extremes. The message says what became of each."""
    UNOBSERVED_SEASON = auto()
    """Some days of the year have no value in any year."""
    UNUSUAL_YEARS = auto()
    """The fits of some years lie far from all others, often because of a recording error."""
    VALUE_BEYOND_SAMPLE = auto()
    """The value of `exceedance` lies at or beyond the edge of the sample that the forecast rests
    on."""
    VAR_SHRUNK = auto()
    """The least-squares VAR was singular or explosive, and was shrunk."""
    WIDE_BANDS = auto()
    """A simultaneous band is wider than the observed range: 3 times it for an amount, and 4 times
    for `boot_expos`."""

    # Track records and backtests
    CAUTIOUS_TRACK_RECORD = auto()
    """In past years a quantile or a return level was exceeded clearly too seldom, so it overstates
    the risk."""
    FEW_ORIGINS = auto()
    """A backtest of `boot_expos` has under 10 origins."""
    HORIZON_UNTESTED = auto()
    """The series is too short to test the whole horizon."""
    MODEL_LEFT_OUT = auto()
    """One of a backtest's models could not serve the series."""
    POOR_TRACK_RECORD = auto()
    """In past years a quantile or a return level was exceeded clearly too often, so it understates
    the risk."""

    # Assets and look-ups
    BAD_COORDINATES = auto()
    """Some assets have no usable coordinates. Each keeps one row, whose `doubts` say why."""
    BAD_THRESHOLDS = auto()
    """Some assets have a `threshold` that is not a number, and so have no chances."""
    BASELINE_CUT = auto()
    """A path, or a sea level's observations, cover only part of the baseline. That part is used."""
    COORDINATES_SWAPPED = auto()
    """Some assets have no return levels, and would have with `lat` and `lon` exchanged."""
    COORDINATES_ZERO = auto()
    """Some assets lie at 0, 0, where a failed geocoding puts them."""
    COVARIATE_MISSING = auto()
    """Some assets between stations lack a covariate. Their intervals widen; a river has none."""
    COVARIATE_OUTSIDE = auto()
    """Some assets have a covariate beyond those of all stations, so its effect is extrapolated."""
    NEGATED = auto()
    """A look-up gives the return levels of a lower tail multiplied by -1."""
    OTHER_RIVER = auto()
    """Some points take the flow of a gauge over 5 km away, which may be on another river."""
    POINTS_WITHOUT_LEVELS = auto()
    """Some points or assets have no return levels. Their `status` says why."""
    POOR_INTERPOLATION = auto()
    """At stations that were left out, the interpolated return levels were exceeded too often."""
    REPEATED_IDS = auto()
    """Several assets have the same id. Each keeps its own rows."""
    THRESHOLDS_FAR = auto()
    """Some thresholds lie far from every return level, so they may be in another unit."""

    # Smoothing
    FEW_DRAWS = auto()
    """There are too few draws for the band's confidence level: under 80 at 95%."""
    GAPS = auto()
    """Some steps have no value."""
    LARGE_RELATIVE_ERRORS = auto()
    """The errors are too large for the `multiplicative` form, or its median sinks a fifth below its
    mean. Use `log`."""
    LONG_HORIZON = auto()
    """The horizon is more than half the length of the series."""
    NEGATIVE_AMOUNTS = auto()
    """A limit or a quantile of an amount is negative."""
    TREND_REACHES_ZERO = auto()
    """The trend of the `multiplicative` form reaches zero within the horizon. Use `log`."""
    UNEVEN_SPREAD = auto()
    """The errors are much larger in some seasons, or lately, so the intervals are too narrow
    there."""

    # Clustering
    FEW_CLUSTERS = auto()
    """There are under 20 clusters, so even the intervals are rough."""
    SEASONAL_EXCEEDANCES = auto()
    """The exceedances gather in one season, which looks like clustering."""
    UNRELIABLE_BOOT_EXPOS = auto()
    """A Boot.EXPOS estimate of the extremal index disagrees with the direct estimates."""

    def notice(self, message: str) -> Notice:
        """Return this warning with a message that names its cause and the way out."""
        return Notice(code=self.value, message=message)


# Of a reader's warnings, these stay with the values: every result repeats them, and so does a
# series that extends them or is derived from them. The others only record how a file was read.
BEAR_ON_THE_NUMBERS = frozenset(
    {
        WarningCode.ACCUMULATED_VALUES,
        WarningCode.BOUNDS_MISSING,
        WarningCode.CENSORED_PEAKS,
        WarningCode.DATES_SWAPPED_BACK,
        WarningCode.ERROR_CELLS,
        WarningCode.FLAGS_ABSENT,
        WarningCode.MISSING_CODE_ASSUMED,
        WarningCode.OUTSIDE_VALID_RANGE,
        WarningCode.PARTIAL_PERIODS,
        WarningCode.PARTLY_REGULATED,
        WarningCode.POSSIBLE_OTHER_UNIT,
        WarningCode.POSSIBLE_TENTHS,
        WarningCode.REJECTED_YEARS,
        WarningCode.ROWS_ABOVE_TABLE,
        WarningCode.ROWS_BELOW_TABLE,
        WarningCode.ROWS_WITHOUT_STATION,
        WarningCode.SECOND_REPORTS,
        WarningCode.SECTIONS_UNUSED,
        WarningCode.UNUSED_TIME_COLUMNS,
        WarningCode.YEARS_ASSUMED,
    }
)


def notices(messages: Mapping[WarningCode, str]) -> list[Notice]:
    """Return a warning for each code and its message."""
    return [code.notice(message) for code, message in messages.items()]
