"""Bayesian fits: normal priors on the coefficients, and four adaptive Metropolis chains."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from models.arrays import Floats
from models.base import DataError, listed
from models.extremes.fitting.estimate import Estimate
from models.extremes.fitting.problem import Problem
from models.extremes.result import Convergence
from models.extremes.spec import NormalPrior
from models.numerics.kernels.fitting import run_chain
from models.progress import Progress

CHAINS, DRAWS = 4, 1000
_WARM_UPS, _WARM_UP_DRAWS = 3, 150
# Likelihood rows in one chain, which bounds the time that a large point process takes.
_MOST_ROWS = 1e9


def stated_priors(
    names: Sequence[str], problem: Problem, asked: Mapping[str, NormalPrior], signs: Floats
) -> dict[str, NormalPrior]:
    """Vague on the data's own scale, except for the shape. In the user's unit and sign."""
    if unknown := set(asked) - set(names):
        raise DataError(f"`model.priors` names {min(unknown)!r}. The model has {listed(names)}.")
    widths = {"location": 100.0, "log_scale": 10.0, "shape": 0.5}
    reach = np.sqrt((problem.to_natural**2).sum(axis=1))
    means = signs * problem.offset + 0.0
    if problem.design.proportional:
        means[0] = signs[0] * problem.spread * np.median(problem.values)
    return {
        name: asked.get(name) or NormalPrior(mean=mean, sd=widths[name.split(":")[0]] * size)
        for name, mean, size in zip(names, means, reach, strict=True)
    }


def sample_posterior(
    problem: Problem,
    mode: Estimate,
    priors: Mapping[str, NormalPrior],
    signs: Floats,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """(chains, draws, p) in the problem's coordinates. Smoothing stays at its REML value."""
    means, sds = np.array([[prior.mean, prior.sd] for prior in priors.values()]).T
    scaled = problem.to_natural / sds[:, None]
    precision = scaled.T @ scaled + problem.precision(mode.log_weights, None)
    prior = (
        np.linalg.solve(precision, scaled.T @ ((signs * means - problem.offset) / sds)),
        precision,
    )
    size, sample = len(mode.point), problem.sample
    covariance = np.linalg.inv(np.linalg.inv(mode.covariance) + scaled.T @ scaled)
    thinning = int(np.clip(_MOST_ROWS / (DRAWS * len(problem.values)), 1, 5 * size))

    def run(start: Floats, draws: int) -> Floats:
        proposal = np.linalg.cholesky(covariance) * 2.38 / np.sqrt(size)
        return run_chain(problem.design, sample, prior, start, proposal, draws, thinning, rng)

    starts = []
    for _ in range(CHAINS):
        # Spread out, so that R-hat can tell if they fail to meet.
        away = 2 * np.linalg.cholesky(mode.covariance) @ rng.standard_normal(size)
        while not np.isfinite(problem.log_likelihood(mode.point + away)):
            away /= 2
        starts.append(mode.point + away)
    for _ in progress.part(0, 0.3).each(range(_WARM_UPS), "Tuning the sampler"):
        chains = [run(start, _WARM_UP_DRAWS) for start in starts]
        starts = [chain[-1] for chain in chains]
        seen = np.mean([np.atleast_2d(np.cov(c[_WARM_UP_DRAWS // 3 :].T)) for c in chains], axis=0)
        covariance = 0.8 * seen + 0.2 * covariance
    return np.array([run(s, DRAWS) for s in progress.part(0.3, 1).each(starts, "Sampling")])


def convergence(chains: Floats) -> Convergence:
    """Split R-hat and bulk effective sample size, on normal scores (Vehtari et al. 2021)."""
    halves = chains.reshape(2 * len(chains), -1)
    ordered, length = np.sort(halves, axis=None), halves.shape[1]
    ranks = (np.searchsorted(ordered, halves) + np.searchsorted(ordered, halves, "right") + 1) / 2
    scores = ndtri((ranks - 0.375) / (halves.size + 0.25))
    within = max(scores.var(axis=1, ddof=1).mean(), 1e-12)
    pooled = within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length) / pooled
    pairs = np.minimum.accumulate(correlation[0::2] + correlation[1::2])
    time = max(2 * pairs[pairs > 0].sum() - 1, 0.5)
    return Convergence(r_hat=np.sqrt(pooled / within), effective_sample_size=halves.size / time)
