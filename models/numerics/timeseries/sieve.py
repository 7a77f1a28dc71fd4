"""The sieve bootstrap of Paparoditis and Shang (arXiv:2004.03971), for vectors with a trend."""

import numpy as np

from models.arrays import Floats
from models.numerics.timeseries.order import choose_order
from models.numerics.timeseries.var import Var, estimate, forecast_start, present_rows

_VARIANCE_KEPT = 0.85
_FORGETTING = 20


class Sieve:
    """Draws futures that follow the observed end, and other pasts that lead up to it.

    The history less its trend is split into principal-component scores, which get a VAR in each
    direction of time, and remainders, which are only resampled.
    """

    def __init__(self, history: Floats, differenced: bool = False) -> None:
        self._history, self._differenced = history, differenced
        series = np.diff(history, axis=0, prepend=np.nan) if differenced else history
        self._present = present_rows(series)
        self._trend = estimate(series[None], 0, "constant" if differenced else "linear")
        anomalies = series - self._trend_at(0, len(series))

        spread = np.sqrt(np.nanmean(anomalies**2, axis=0))
        spread[spread == 0] = 1.0
        _, singular, directions = np.linalg.svd(anomalies[self._present] / spread, False)
        explained = np.cumsum(singular**2)
        kept = directions[: int((explained < _VARIANCE_KEPT * explained[-1]).sum()) + 1]
        self._scores = anomalies / spread @ kept.T
        self._loadings = kept * spread
        remainders = anomalies - self._scores @ self._loadings

        order, _ = choose_order(self._scores, trends=["constant"])
        self._forward = _Direction(self._scores, remainders, order)
        self._backward = _Direction(self._scores[::-1], remainders[::-1], order)

    def futures(self, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        """(count, horizon, m)."""
        length, model = len(self._history), self._forward.model
        # Differences are summed from the last period that is present, across any holes after it.
        known = forecast_start(present_rows(self._history), 1) if self._differenced else length
        steps = length - known + horizon
        first = forecast_start(self._present[:known], model.memory)
        shocks, remainders = self._forward.resample(count, known + steps - first, rng)
        scores = model.forecast(self._scores[None, :known], steps, shocks)
        future = scores @ self._loadings + remainders[:, -steps:] + self._trend_at(known, steps)
        if self._differenced:
            future = self._history[known - 1] + np.cumsum(future, axis=1)
        return np.asarray(future[:, -horizon:])

    def anomalies(self, length: int, count: int, rng: np.random.Generator) -> Floats:
        """(count, length, m): departures from the trend that do not follow the observed ones."""
        future = self.futures(_FORGETTING + length, count, rng)[:, _FORGETTING:]
        return future - self._trend_at(len(self._history) + _FORGETTING, length)

    def histories(self, memory: int, count: int, rng: np.random.Generator) -> Floats:
        """(count, periods, m), with the observed holes and at least the last `memory` periods."""
        model = self._backward.model
        memory = max(memory - self._differenced, model.memory, 1)
        drawn = forecast_start(self._present, memory) - memory
        shocks, remainders = self._backward.resample(count, drawn, rng)
        scores = model.forecast(self._scores[None, drawn : drawn + memory][:, ::-1], drawn, shocks)
        past = (scores @ self._loadings + remainders)[:, ::-1] + self._trend_at(0, drawn)
        if self._differenced:
            drawn -= 1
            past = self._history[drawn] - np.cumsum(past[:, :0:-1], axis=1)[:, ::-1]
        histories = np.repeat(self._history[None], count, axis=0)
        histories[:, :drawn] = past
        histories[:, ~present_rows(self._history)] = np.nan
        return histories

    def _trend_at(self, first: int, count: int) -> Floats:
        return self._trend.intercept + self._trend.slope * np.arange(first, first + count)[:, None]


class _Direction:
    """A VAR on the scores, and the residuals and remainders that drive it."""

    def __init__(self, scores: Floats, remainders: Floats, order: int) -> None:
        self.model: Var = estimate(scores[None], order, "constant")
        residuals = self.model.residuals(scores)
        rows = present_rows(residuals)
        count = int(rows.sum())
        # Residuals are smaller than errors, by the parameters that were fitted to them.
        self._residuals = _widened(residuals[rows], max(count - order * scores.shape[1] - 2, 1))
        self._remainders = _widened(remainders[rows], max(count - 2, 1))

    def resample(self, count: int, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        # A period's residual keeps its own remainder: they are uncorrelated, not independent.
        picks = rng.integers(len(self._residuals), size=(count, steps))
        return self._residuals[picks], self._remainders[picks]


def _widened(rows: Floats, freedom: int) -> Floats:
    return np.asarray((rows - rows.mean(axis=0)) * np.sqrt(len(rows) / freedom))
