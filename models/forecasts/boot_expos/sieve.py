"""A fitted smoothing, and the series and futures that its residuals' autoregression gives."""

from functools import cached_property

import numpy as np

from models.arrays import Floats
from models.forecasts.boot_expos.recursion import State
from models.forecasts.boot_expos.spec import BootExpos, ResidualSieve, SmoothingParameters

_SUBSAMPLE_POWER, _RESCALING_POWER = 0.995, 2 / 3
_BURN_IN = 100
# Smoothing has forgotten what lies further back.
_RECENT = 300


class Smoothing:
    """Everything here is on the transformed scale."""

    def __init__(
        self, spec: BootExpos, parameters: SmoothingParameters, sieve: ResidualSieve, values: Floats
    ) -> None:
        self.spec, self.parameters, self.sieve = spec, parameters, sieve
        self._values = np.log(values) if spec.transform == "log" else values
        split, self._final = max(len(values) - _RECENT, 0), State.initial(parameters)
        early = self._final.errors_for(self._values[:split])
        self._recent = self._final.copy()
        self.residuals = np.concatenate([early, self._final.errors_for(self._values[split:])])
        self._polynomial = sieve.polynomial()

    @cached_property
    def innovations(self) -> Floats:
        """One for each value; NaN at gaps, and where the autoregression has not begun."""
        filtered = np.convolve(np.nan_to_num(self.residuals), self._polynomial)[
            : len(self.residuals)
        ]
        filtered[: len(self._polynomial) - 1] = np.nan
        return np.where(np.isnan(self.residuals), np.nan, filtered)

    @cached_property
    def pool(self) -> Floats:
        """Centred, and widened for the parameters that were fitted to them."""
        known = self.innovations[~np.isnan(self.innovations)]
        return np.asarray((known - known.mean()) / np.sqrt(1 - self._fitted_share))

    def untransformed(self, values: Floats) -> Floats:
        return np.exp(np.minimum(values, 300)) if self.spec.transform == "log" else values

    def pseudo_series(
        self, count: int, rng: np.random.Generator, length: int | None = None
    ) -> Floats:
        """The fitted values plus sieve residuals: the last `length` of them."""
        fitted = (self._values - self.residuals)[-(length or len(self._values)) :]
        known = np.flatnonzero(~np.isnan(fitted))
        fitted = np.interp(np.arange(len(fitted)), known, fitted[known])
        burn_in = 0 if self.sieve.differenced else _BURN_IN
        return fitted + self._coloured(self._draw(count, burn_in + len(fitted), rng))[:, burn_in:]

    def futures(self, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        """(count, horizon): a forecast from a pseudo-series, plus the future's own noise."""
        state = self._recent.copy()
        state.errors_for(self.pseudo_series(count, rng, len(self._values) - state.step).T)
        forecasts = state.values_for(np.zeros((horizon, count))).T
        doubt = forecasts - forecasts.mean(axis=0)
        # Pseudo-series blur even the last value, which is known. What is really in doubt is the
        # estimation, so their spread is held to the share of the variance that it explains.
        doubt *= min(
            1.0, self.pool.std() * np.sqrt(self._fitted_share) / max(doubt[:, 0].std(), 1e-300)
        )
        past = np.nan_to_num(self.residuals[::-1][: len(self._polynomial) - 1])
        errors = self._coloured(self._draw(count, horizon, rng), past)
        return np.asarray(self._final.copy().values_for(errors.T).T + doubt)

    @property
    def _fitted_share(self) -> float:
        fitted = self.parameters.estimated + len(self.sieve.autoregression)
        return min(fitted / int((~np.isnan(self.residuals)).sum()), 0.5)

    def _draw(self, count: int, length: int, rng: np.random.Generator) -> Floats:
        if not self.spec.subsample:
            return rng.choice(self.pool, (count, length))
        size = int(len(self.pool) ** _SUBSAMPLE_POWER)
        draws = [
            rng.choice(rng.choice(self.pool, size, replace=False), length) for _ in range(count)
        ]
        return np.asarray(np.array(draws) * (len(self.pool) / size) ** _RESCALING_POWER)

    def _coloured(self, innovations: Floats, past: Floats | None = None) -> Floats:
        """Through the autoregression, which goes on from the `past` residuals, latest first."""
        from scipy.signal import lfilter, lfiltic

        if len(self._polynomial) == 1:
            return innovations
        start = lfiltic([1.0], self._polynomial, np.zeros(1) if past is None else past)
        memory = np.tile(start, (len(innovations), 1))
        return np.asarray(lfilter([1.0], self._polynomial, innovations, zi=memory)[0])
