"""Runs methods and presents their results as a library would: with no database and no server.

Run as a program, it does so for every kind of result, and prints the modules that it imported.
"""

import json
import sys

import numpy as np

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.analyses.method import Inputs
from tailcast.models.progress import SILENT
from tailcast.models.projections import many_sites
from tailcast.models.records.datasets import DatasetIndex, YearlyChunk
from tailcast.models.records.places import Places
from tailcast.models.records.series import make_series
from tailcast.readers.reading import Reading
from tailcast.readers.summaries import DatasetSummary
from tailcast.service import synthetic
from tailcast.service.presenters import outputs
from tailcast.service.presenters.hazard.climada import climada_netcdf
from tailcast.service.presenters.hazard.lookup import LookupPoints, look_up
from tailcast.service.rendering.presenter import CurveQuery, PlotQuery
from tailcast.service.subject import MemorySubject

SMALL = {"quantiles": [0.9], "bands": {"draws": 20}}
REQUESTS = [
    ("fit", {"model": {"type": "gev"}}),
    ("fit", {"model": {"type": "calibrated"}}),
    ("forecast", SMALL | {"model": {"type": "climatology"}}),
    ("forecast", SMALL | {"model": {"type": "boot_expos", "trend": "none", "transform": "none"}}),
    ("projection", {"at": [2050], "periods": [100]}),
    ("backtest", SMALL | {"models": [{"type": "climatology"}], "test_years": 3}),
    ("diagnostic", {"model": {"type": "thresholds", "thresholds": [26, 28]}}),
]


def monthly(unit="°C"):
    months = synthetic.monthly_maxima()
    return make_series(np.array(months["values"]), np.array(months["time"], "M8[s]"), unit=unit)


def computed(kind, request, series, column="", others=()):
    """The result for a series whose values came from that column of a file."""
    results = KINDS[kind].run(KINDS[kind].request(**request), Inputs(series))
    source = Reading(series, "Station", {"value_column": column}).summary()
    inputs = Inputs(series, fit=results.get("fit"))
    return MemorySubject(kind, results[kind], source, inputs).beside(others)


def ask(subject, name, **query):
    question = next(question for question in subject.questions if question.name == name)
    return question, subject.ask(question, question.query(**query))


def projected_stations():
    """The projection of three stations at 50°N and 5, 6 and 7°E, each 5 °C hotter than the last."""
    years = np.arange("1970", "2020", dtype="M8[Y]").astype("M8[s]")
    values = np.random.default_rng(0).gumbel([[25], [30], [35]], 1, (3, len(years)))
    places = Places({"station": 3}, np.full(3, 50.0), np.arange(5.0, 8), ["A", "B", "C"])
    probe, spans = make_series(values[0], years, unit="°C"), np.tile([1970, 2019], (3, 1))
    index = DatasetIndex(places, np.array([0, 2, 3]), spans, probe, values.min(), True)
    chunks = [YearlyChunk(part, years[None]) for part in (values[:2], values[2:])]
    request = KINDS["projection"].request(scenarios=["ssp245"], at=[2025, 2050], periods=[10, 100])
    plan = many_sites.plan(request, index, {})
    parts = [many_sites.run_part(*each, {}, SILENT) for each in zip(plan, chunks, strict=True)]
    result = many_sites.combine(request, index, {}, plan[0], [part.tally for part in parts])
    shared = Reading(probe, "Stations", {}).summary().model_dump(exclude={"missing", "covariates"})
    extent = {"dimensions": places.dimensions, "lat": (50, 50), "lon": (5, 7)}
    source = DatasetSummary(**shared, **extent, sites=3, sites_with_data=3)
    return MemorySubject("projection", result, source, index, parts, chunks=chunks)


def content(export):
    return b"".join(export.pieces)


def present_everything():
    fit, _, forecast, *_ = subjects = [computed(*request, monthly()) for request in REQUESTS]
    for subject in [*subjects, stations := projected_stations()]:
        assert content(outputs.export(subject, "csv")).count(b"\n") > 1
        assert content(outputs.export(subject, "parquet")).startswith(b"PAR1")
        assert content(outputs.export(subject, "netcdf")).startswith(b"\x89HDF")
        assert outputs.summary_of(subject).meaning
    for subject in (fit, stations):
        assert outputs.plot(subject, PlotQuery(format="png")).content.startswith(b"\x89PNG")
        assert b"data:text/csv;base64," in b"".join(outputs.report(subject))
    levels = outputs.export_answer(fit, *ask(fit, "return-levels", period=[100]), "csv")
    assert content(levels).splitlines()[1].startswith(b"100.0,")
    assert ask(forecast, "exceedance", value=25)[1].steps
    assert content(climada_netcdf(stations, CurveQuery(year=2050))).startswith(b"\x89HDF")
    found = json.loads(content(look_up(stations, LookupPoints(latitudes=[50], longitudes=[7]))))
    assert found["points"][0]["curves"][0]["intensities"][0] > 35


if __name__ == "__main__":
    present_everything()
    print(json.dumps(list(sys.modules)))
