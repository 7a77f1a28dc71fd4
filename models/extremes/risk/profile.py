"""Profile-likelihood limits of any smooth function of the coefficients.

They are the function's least and greatest values on the surface where the log-likelihood has
fallen by half the chi-squared quantile. The search is over directions from the maximum: each
meets the surface once, so no model has to be rewritten in terms of the function.
"""

from collections.abc import Callable

import numpy as np

from models.arrays import Floats
from models.extremes.fitting.problem import Problem
from models.numerics.kernels.fitting import evaluate
from models.numerics.kernels.layout import SHAPE

Function = Callable[[Floats], Floats]

# In standard errors. A likelihood that has not fallen by then sets no limit.
_FARTHEST = 200.0


class _UnboundedError(Exception):
    pass


def slope_of(function: Function, at: Floats, axes: Floats) -> tuple[float, Floats]:
    """The value, and the derivative along each column of `axes`."""
    nudges = 1e-4 * axes.T
    values = function(np.vstack([at, at + nudges, at - nudges]))
    return float(values[0]), (values[1 : len(nudges) + 1] - values[len(nudges) + 1 :]) / 2e-4


class Profile:
    """Coordinates are standard errors from the estimate. Those past the problem's are normal."""

    def __init__(self, problem: Problem, precision: Floats, estimate: Floats, axes: Floats) -> None:
        self._problem, self._precision, self._sample = problem, precision, problem.sample
        self._estimate, self._axes = estimate, axes
        self._size = size = len(precision)
        self._mode = problem.point(estimate[:size])
        self._to_point = np.linalg.solve(problem.to_natural, axes[:size, :size])
        self._top = 0.0
        self._top = -self._fall(np.zeros(len(estimate)))[0]

    def limits(self, function: Function, fall: float) -> tuple[float, float]:
        centre, slope = slope_of(function, self._estimate, self._axes)
        size = float(np.linalg.norm(slope))
        if size == 0:
            return centre, centre
        lower, upper = (
            self._extreme(function, centre, side * size, side * slope / size, fall)
            for side in (-1, 1)
        )
        return lower, upper

    def _extreme(
        self, function: Function, centre: float, unit: float, start: Floats, fall: float
    ) -> float:
        def objective(direction: Floats) -> tuple[float, Floats]:
            distance, normal = self._surface(direction, fall)
            value, slope = slope_of(
                function, self._estimate + self._axes @ (distance * direction), self._axes
            )
            if not np.isfinite(slope).all():
                raise _UnboundedError
            along = distance * (slope - normal * (slope @ direction) / (normal @ direction))
            gain = (value - centre) / unit
            return -float(np.arcsinh(gain)), -along / unit / np.hypot(1, gain)

        from scipy.optimize import minimize

        try:
            with np.errstate(over="ignore", invalid="ignore"):
                best = minimize(
                    objective, start, jac=True, method="BFGS", options={"gtol": 1e-4, "maxiter": 60}
                )
        except _UnboundedError:
            return float(np.copysign(np.inf, unit))
        return float(centre + unit * np.sinh(-best.fun))

    def _surface(self, direction: Floats, fall: float) -> tuple[float, Floats]:
        """How many times `direction` the surface is away, and its normal there."""
        length = float(np.linalg.norm(direction))
        near, far, distance = 0.0, np.inf, np.sqrt(2 * fall) / length
        for _ in range(60):
            fallen, normal = self._fall(distance * direction)
            if abs(fallen - fall) < 1e-9:
                return distance, normal
            near, far = (distance, far) if fallen < fall else (near, distance)
            if near * length > _FARTHEST:
                raise _UnboundedError
            rate = normal @ direction
            # Newton's method on the square root of the fall, which is nearly linear.
            newton = (
                distance + 2 * (np.sqrt(fall * fallen) - fallen) / rate
                if rate > 0 and fallen > 0
                else np.nan
            )
            distance = (
                newton
                if near < newton < min(far, 3 * distance)
                else min((near + far) / 2, 2 * distance)
            )
        # The likelihood ends before it has fallen that far: the wall at a shape of -1.
        wall = np.zeros(len(direction))
        wall[: self._size] = -self._to_point[np.argmax(self._problem.design.role == SHAPE)]
        return near, wall if wall @ direction > 0 else direction

    def _fall(self, place: Floats) -> tuple[float, Floats]:
        rest = place[self._size :]
        point = self._mode + self._to_point @ place[: self._size]
        height, at = evaluate(self._problem.design, self._sample, point)
        if not np.isfinite(height):
            return np.inf, 0 * place
        pull = self._precision @ point
        fallen = self._top - height + (point @ pull + rest @ rest) / 2
        return float(fallen), np.concatenate([(pull - at.gradient) @ self._to_point, rest])
