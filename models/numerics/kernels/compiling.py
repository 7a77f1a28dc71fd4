"""Compiles every kernel that a job may call."""

from tailcast.models.numerics.kernels.blocks import compile_blocks
from tailcast.models.numerics.kernels.draws import compile_draws
from tailcast.models.numerics.kernels.fitting import compile_fitting
from tailcast.models.numerics.kernels.mixture import compile_mixture
from tailcast.models.numerics.kernels.sites import compile_sites


def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache, so that no job has to."""
    compile_fitting()
    compile_sites()
    compile_draws()
    compile_mixture()
    compile_blocks()
