"""What a fit of revision 1 would be warned of today. It is stored as it was; its answers say so."""

import numpy as np

from models.arrays import Floats
from models.base import Notice
from models.extremes.fitting.record_check import check_record, years_of_record
from models.extremes.predictors import Predictors
from models.extremes.result import ExtremesFit
from models.extremes.spec import BlockSpec


def outdated_warnings(fit: ExtremesFit, predictors: Predictors, estimate: Floats) -> list[Notice]:
    """The check against its record, and the faults that only fitting again can mend."""
    data, spec, faults = predictors.data, fit.model, []
    if np.isin(data.values, [data.lowest, data.highest]).any():
        faults.append("took values on the bound of an amount for ordinary extremes")
    if predictors.has_smooth:
        faults.append("gave a smooth term too short intervals")
    if isinstance(spec, BlockSpec):
        if spec.block == "none" and spec.year_start not in (None, 1) and not spec.stationary:
            faults.append("ignored `year_start` for ready-made extremes")
    elif predictors.weight < 1:
        faults.append('estimated the extremal index too low, if it was asked to with "auto"')
    _, warnings = check_record(predictors, years_of_record(predictors, estimate))
    if faults:
        message = f"This fit is from a version that {' and '.join(faults)}. Fit it again."
        warnings.append(Notice(code="outdated_fit", message=message))
    return warnings
