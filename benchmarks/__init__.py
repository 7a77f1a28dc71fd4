"""Measurements and long studies. Run each as `python -m benchmarks.NAME`; see docs/benchmarks.md."""

from tailcast.process import limit_blas_threads

limit_blas_threads()
