"""Measurements and long studies: `python -m benchmarks.NAME`. See docs/benchmarks.md."""

from workers.process import limit_blas_threads

limit_blas_threads()
