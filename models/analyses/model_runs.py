"""Turns the projection of a climate model's run into a member of an ensemble."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tailcast.models.projections.ensemble import ModelRun
from tailcast.models.projections.many_sites import OWN_TREND
from tailcast.models.projections.result import DatasetProjection, Projection
from tailcast.models.records.datasets import Arrays, DatasetIndex
from tailcast.models.records.series import Series

_PROBED = 2000  # so many values tell their unit


def model_run(
    identifier: str,
    document: Mapping[str, Any],
    summary: Mapping[str, Any],
    data: Series | DatasetIndex,
    chunk: Callable[[str, int], Arrays],
) -> ModelRun:
    """Return the run's own trends. A projection stored before those were has only its sensitivity.

    `document` is the projection, and `summary` describes its `data`, both as JSON. `chunk` returns
    a group of a dataset projection's arrays, by name and position.
    """
    projection: Projection | DatasetProjection
    if isinstance(data, DatasetIndex):
        projection = DatasetProjection.model_validate(document)
        probe, places = data.probe, data.places
        tables = (chunk("sites", k)["sensitivity"] for k in range(len(data.starts) - 1))
        trends = np.concatenate([t[:, OWN_TREND * (t.shape[1] > OWN_TREND)] for t in tables])
    else:
        projection, probe, places = Projection.model_validate(document), data, None
        slope = projection.own_trend or projection.sensitivity
        trends = np.array([slope.estimate if slope else np.nan])
    read_as = summary["read_as"]
    picked = " ".join([read_as.get("station") or "", *read_as.get("select", [])]).strip()
    name, model = f"{summary['name'] or ''} {picked}".strip(), read_as.get("model", "")
    # An archive of several models keeps the attributes of the first.
    model = "" if re.search("model|source", picked, re.I) else model
    return ModelRun(identifier, name, model, projection, probe.only(slice(_PROBED)), trends, places)
