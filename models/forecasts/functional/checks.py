"""Records that the functional models refuse, and fits that they warn about."""

import numpy as np

from models.arrays import Flags, Floats
from models.base import DataError, Notice
from models.forecasts.functional.basis_choice import candidates, requested_basis
from models.forecasts.functional.bootstrap import FEWEST_YEARS
from models.forecasts.functional.spec import FunctionalSpec, Tsgaev
from models.forecasts.functional.yearly import (
    FEWEST_POINTS_WITHOUT_PRIOR,
    SHAPE_PRIOR_SD,
    YearlyFits,
)
from models.numerics.timeseries.var import Var, present_rows
from models.records.curves import Curves

_MOST_TIED_AT_AN_END = 0.1
# In robust standard deviations. No year of the five reference stations comes near.
_UNUSUAL = 8.0


def fewest_years(spec: FunctionalSpec) -> int:
    return 1 if isinstance(spec, Tsgaev) else FEWEST_YEARS


def check_record(spec: FunctionalSpec, curves: Curves) -> None:
    curves.require(fewest_years(spec), f"`{spec.type}`")
    values = curves.values[curves.recorded]
    for end in (values.min(), values.max()):
        tied = int((values == end).sum())
        if tied > max(_MOST_TIED_AT_AN_END * len(values), 3):
            raise DataError(
                f"{tied / len(values):.0%} of the values are exactly {curves.sign * end + 0.0:g}, "
                f"as dry days are in a rain record. `{spec.type}` fits a continuous GEV to every "
                "value and cannot describe that. Use the model `calibrated`."
            )
    candidates(requested_basis(spec), len(curves.grid))


def check_fits(spec: FunctionalSpec, curves: Curves, fits: YearlyFits) -> None:
    fitted, years = int(present_rows(fits.coefficients).sum()), int(curves.present.sum())
    if fitted < max(fewest_years(spec), years / 2):
        raise DataError(
            f"The GEV fit converged for only {fitted} of {years} years, too few for "
            f"`{spec.type}`. Look for stuck values or missing-value codes in "
            f"{curves.labels(_failed(curves, fits))}, or try a smaller `model.basis`."
        )


def fit_warnings(curves: Curves, fits: YearlyFits, var: Var) -> list[Notice]:
    messages = {}
    if (failed := _failed(curves, fits)).any():
        messages["not_converged"] = (
            f"The fit found no usable maximum for {curves.labels(failed)}. "
            "These years are left out of the forecast."
        )
    if fits.used_prior.any():
        prior = f"a normal prior on the shape (mean 0, standard deviation {SHAPE_PRIOR_SD})"
        messages["shape_prior"] = (
            f"A year has only {len(curves.grid)} points, so every fit uses {prior}."
            if len(curves.grid) < FEWEST_POINTS_WITHOUT_PRIOR
            else f"The fits of {curves.labels(fits.used_prior)} converged only with {prior}."
        )
    if (unusual := _unusual(fits)).any():
        messages["unusual_years"] = (
            f"The fits of {curves.labels(unusual)} are far from all the others and pull on the "
            "forecast. Look for recording errors or missing-value codes in those years."
        )
    if var.ridge[0] > 0:
        messages["var_shrunk"] = (
            f"Least squares gave a singular or explosive VAR of order {var.order}, so its lags "
            f"are shrunk by a ridge of {var.ridge[0]:g}. A lower order or smaller basis avoids it."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _failed(curves: Curves, fits: YearlyFits) -> Flags:
    return curves.present & ~present_rows(fits.coefficients)


def _unusual(fits: YearlyFits) -> Flags:
    """Years whose mean location, log scale or shape is a gross outlier."""
    present = present_rows(fits.coefficients)
    unusual = np.zeros(len(present), dtype=bool)
    if present.sum() >= FEWEST_YEARS:
        blocks = fits.splines.split(fits.coefficients[present])
        means: Floats = np.column_stack([block.mean(axis=1) for block in blocks])
        distance = np.abs(means - np.median(means, axis=0))
        unusual[present] = (distance > _UNUSUAL * 1.4826 * np.median(distance, axis=0)).any(axis=1)
    return unusual
