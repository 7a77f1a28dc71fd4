"""Forecasts extremes of heat, rain, floods and the sea. What `__all__` lists is public.

>>> import tailcast
>>> result = tailcast.project("station.csv", scenarios=["ssp245"], at=[2050], periods=[100])
>>> result.to_pandas()
"""

from tailcast.library.calls import IN_PROCESS as _IN_PROCESS
from tailcast.library.client import Client, Job
from tailcast.library.errors import (
    JobError,
    NotFoundError,
    RequestError,
    ServiceError,
    TailcastError,
)
from tailcast.library.results import Notice, Picture, Result, Source

__all__ = [
    "Client",
    "Job",
    "JobError",
    "NotFoundError",
    "Notice",
    "Picture",
    "RequestError",
    "Result",
    "ServiceError",
    "Source",
    "TailcastError",
    "backtest",
    "diagnose",
    "fit",
    "forecast",
    "project",
]

project = _IN_PROCESS.project
forecast = _IN_PROCESS.forecast
fit = _IN_PROCESS.fit
backtest = _IN_PROCESS.backtest
diagnose = _IN_PROCESS.diagnose
