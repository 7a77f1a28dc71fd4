import gzip
import json
import socket

import numpy as np
import pytest

from tailcast.readers.options import MOST_BYTES_SENT, MOST_BYTES_UNPACKED
from tests.support import records
from tests.support.client import problem
from tests.support.shared import shared_file

FORECAST = ("forecasts", {"bands": None, "track_record": False, "model": {"type": "calibrated"}})
PEAKS = ("fits", {"model": {"type": "gpd", "threshold": {"quantile": 0.9}, "decluster": 1}})
SUITS = {
    **dict.fromkeys(
        [
            "ghcn_ottawa.dly",
            "ghcn_boston.csv.gz",
            "noaa_cdo_oakland.csv",
            "ecad_koeln_rain.txt",
            "metoffice_hadcet.txt",
            "dwd_feldberg.txt",
            "knmi_cabauw.txt",
            "usgs_tippecanoe_daily.rdb",
            "open_meteo_berlin.csv",
            "ahccd_three_stations.nc",
        ],
        FORECAST,
    ),
    **dict.fromkeys(
        [
            "eccc_st_johns.csv",
            "meteo_france_bas_rhin.csv",
            "noaa_tide_fort_myers.csv",
            "bom_layout.csv",
            "bom_acorn_layout.txt",
        ],
        PEAKS,
    ),
    "usgs_wabash_peaks.rdb": ("fits", {"model": {"type": "gev"}}),
}


def codes(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}


@pytest.mark.parametrize("name", SUITS)
def test_a_providers_download_is_read_and_analysed(api, name):
    every = json.loads(shared_file("data/providers/expected.json").read_text())
    assert every.keys() == SUITS.keys()
    expected, content = every[name], shared_file(f"data/providers/{name}").read_bytes()
    series = api.upload(content, **expected["query"])
    assert [series["count"], series["start"][:10], series["end"][:10], series["max"]] == [
        expected[k] for k in ("count", "start", "end", "max")
    ]
    assert ("outlying_values" in codes(series)) == ("oakland" in name)
    collection, request = SUITS[name]
    result = api.run(collection, series_id=series["id"], **request)
    if "oakland" in name:
        assert (
            "122 on 2010-03-07"
            in codes(series)["outlying_values"]
            == codes(result)["outlying_values"]
        )
    if "wabash" in name:
        assert result["count"] == 116
        regulation = codes(series)["partly_regulated"]
        assert "52 of the 116 peaks" in regulation and "the first in 1968" in regulation


def test_an_ambiguous_file_lists_its_candidates_also_from_the_child_process(api):
    content = b"site,date,v\nA,2020-01-01,1\nB,2020-01-01,2\n"
    for body in (content, gzip.compress(content)):
        response = api.post("/v1/series", content=body)
        assert "`station`" in problem(response)
        assert (response.json()["parameter"], response.json()["candidates"]) == (
            "station",
            ["A", "B"],
        )


@pytest.mark.parametrize(
    "mark", [b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"PAR1", b"\xd0\xcf\x11\xe0", b"PK\x03\x04"]
)
def test_a_damaged_binary_file_is_refused(api, mark):
    assert "damaged" in problem(
        api.post("/v1/series", content=mark + np.random.default_rng(0).bytes(500))
    )


def test_gaps_stuck_values_and_lone_outliers_are_named_and_kept(api):
    series = records.altered(
        records.altered(records.daily(), "1990-02", "1991", np.nan),
        "2000-05-01",
        "2000-06-01",
        17.0,
    )
    stored = api.upload(records.as_json(records.altered(series, "2010-01-15", "2010-01-16", 33.0)))
    assert "1990-01-31 and 1991-01-01" in codes(stored)["long_gaps"]
    assert "2000-05-01 and 2000-05-31" in codes(stored)["stuck_values"]
    assert "33 on 2010-01-15" in codes(stored)["outlying_values"]
    assert api.upload(records.as_json(records.rain()))["warnings"] == []


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_hours_become_days_for_a_forecast(tail, sign):
    days = records.daily(2010, 2025)
    time = (days.time[:, None] + np.arange(0, 24, 3).astype("timedelta64[h]")).ravel()
    hours = records.make_series(
        (days.values[:, None] - sign * np.abs(np.arange(8) - 4)).ravel(), time
    )
    hours = records.altered(hours, "2020-01-01T00", "2020-01-01T09", np.nan)
    ours, theirs = (
        records.forecast(s, tail=tail)
        for s in (hours, records.altered(days, "2020-01-01", "2020-01-02", np.nan))
    )
    assert (hours.step, ours.steps) == ("subdaily", theirs.steps)
    assert "1 days with under 75%" in records.codes(ours)["reduced_to_days"]


def test_extending_makes_a_new_series_and_leaves_the_old(api):
    old = api.upload(
        b"date,max (C),min\n2020-01-01,5,1\n2020-01-02,,1\n2020-01-03,7,1\n",
        value="max",
        name="Kew",
    )
    url = f"/v1/series/{old['id']}/extend"
    new = api.post(
        url, content=b"date,max (C),min\n2020-01-02,6,1\n2020-01-03,7,1\n2020-01-04,8,1\n"
    ).json()
    assert api.fetch(f"/v1/series/{new['id']}/values")["values"] == [5, 6, 7, 8]
    assert (new["name"], new["unit"], new["read_as"]["extends"], new["read_as"]["added"]) == (
        "Kew",
        "C",
        old["id"],
        2,
    )
    assert api.fetch(f"/v1/series/{old['id']}") == old

    changed = {"time": ["2020-01-03"], "values": [9]}
    assert "2020-01-03 was 7 and is now 9" in problem(api.post(url, json=changed))
    assert api.post(url, json=changed, params={"revise": True}).json()["max"] == 9
    assert "'F'" in problem(api.post(url, json=changed | {"unit": "F"}))
    assert "set `value`" in problem(api.post(url, content=b"date,min\n2020-01-04,1\n"))


def test_an_extension_keeps_the_missing_codes_and_asks_about_the_scale(api):
    old = api.upload(b"date,v\n2020-01-01,123\n2020-01-02,n.d.\n", missing="n.d.", scale=0.1)
    url, more = f"/v1/series/{old['id']}/extend", b"date,v\n2020-01-03,n.d.\n2020-01-04,50\n"
    assert api.post(url, content=more).json()["candidates"] == ["0.1", "1"]
    new = api.post(url, content=more, params={"scale": 0.1}).json()
    assert api.fetch(f"/v1/series/{new['id']}/values")["values"] == [12.3, None, None, 5]
    assert api.post(url, json={"time": ["2020-01-03"], "values": [20]}).json()["max"] == 20


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_extension_is_never_read_without_the_series_missing_codes(api, pack):
    old = api.upload(b"date,v\n2020-01-01,5\n2020-01-02,77\n", missing="77")
    url = f"/v1/series/{old['id']}/extend"
    assert "missing code 77" in problem(api.post(url, content=pack(b"date,v\n2020-01-03,77\n")))
    as_json = pack(b'{"time": ["2020-01-03"], "values": [6]}')
    assert api.post(url, content=as_json).json()["max"] == 6


def test_an_extension_that_may_be_in_another_unit_is_warned_of(api):
    url = f"/v1/series/{api.upload(records.as_json(records.daily(2020, 2020)))['id']}/extend"

    def warned(name, *values):
        rows = "".join(f"2021-01-0{day},{value}\n" for day, value in enumerate(values, 1))
        return "possible_other_unit" in codes(api.post(url, content=f"date,{name}\n{rows}").json())

    assert warned("v", 55, 60, 58)
    assert warned("v (0.1)", 120, 130, 110)
    assert not warned("v", 12, 13, 11)


def test_maxima_are_extended_by_maxima_alone(api):
    # With the unit that earlier releases took from such a name.
    old = api.post("/v1/series?unit=max", content="date,Temp (max)\n2020-01-01,5\n2020-01-02,6\n")
    url = f"/v1/series/{old.json()['id']}/extend"
    assert "Temp (min)" in problem(api.post(url, content="date,Temp (min)\n2020-01-03,1\n"))
    for name in ("Temp", "Temp (max)", "Temp (max; °C)"):
        assert api.post(url, content=f"date,{name}\n2020-01-03,7\n").json()["max"] == 7
    for day in (3, 4):
        plain = api.post(url, content=f"date,Temp\n2020-01-0{day},7\n").json()
        url = f"/v1/series/{plain['id']}/extend"
        assert "Temp (max)" in problem(api.post(url, content="date,Temp (min)\n2020-01-09,1\n"))


@pytest.mark.parametrize(("stored", "added"), [("min", "h"), ("h", "min")])
def test_minutes_are_not_extended_by_hours(api, stored, added):
    old = api.upload(f"date,Sunshine ({stored})\n2020-01-01,5\n2020-01-02,6\n".encode())
    url = f"/v1/series/{old['id']}/extend"
    refusal = api.post(url, content=f"date,Sunshine ({added})\n2020-01-03,7\n")
    assert f"is in '{stored}' and the new rows in '{added}'" in problem(refusal)


def test_a_body_past_its_limit_is_refused_before_it_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port), timeout=10) as connection:
        connection.sendall(
            b"POST /v1/series HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: %d\r\n\r\n"
            % (MOST_BYTES_SENT + 1)
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_the_other_limits(api):
    bomb = gzip.compress(b"0" * 2**24) * (MOST_BYTES_UNPACKED // 2**24 + 1)
    assert "Unpacked" in problem(api.post("/v1/series", content=bomb), 413)
    assert "5,000,000" in problem(
        api.post("/v1/series", content=gzip.compress(b"1\n" * 5_100_000)), 413
    )
    headers = {"Content-Type": "application/json"}
    assert "nested" in problem(api.post("/v1/fits", content=b"[" * 100_000, headers=headers))
    assert "/v1/series first" in problem(
        api.post("/v1/fits", content=iter([b" " * 2**20] * 17), headers=headers), 413
    )
