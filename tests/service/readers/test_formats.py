import io
from datetime import date, datetime

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest

from tailcast.models.base import DataError
from tailcast.service.readers.options import AmbiguousError
from tests.support.reading import read, rows


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_a_workbook_with_a_title_and_a_sheet_of_notes():
    data = [
        ["My station"],
        [],
        [None, "Date", "Flow"],
        [None, date(2020, 1, 1), 1.234],
        [None, datetime(2020, 1, 2), 950],
        [None, "1850-01-03", "7"],
    ]
    expected = [("1850-01-03", 7), ("2020-01-01", 1.234), ("2020-01-02", 950)]
    assert rows(read(workbook(Notes=[["Version", 2]], Data=data))) == expected
    with pytest.raises(AmbiguousError, match="`part`"):
        read(workbook(One=data, Two=data))
    assert rows(read(workbook(One=data[:4], Two=data), part="two")) == expected


def test_parquet_from_pandas():
    frame = pd.DataFrame(
        {"t": np.float32([0.1, np.nan, 34.4])},
        index=pd.date_range("2020-01-01", periods=3, tz="Europe/Berlin"),
    )
    assert rows(read(frame.to_parquet())) == [
        ("2020-01-01", 0.1),
        ("2020-01-02", None),
        ("2020-01-03", 34.4),
    ]
    with pytest.raises(DataError, match="damaged"):
        read(frame.to_parquet()[:-20])


def grid(folder, calendar, days, form="NETCDF4"):
    """Each value is its day's number, plus 1000 for each step east."""
    with netCDF4.Dataset(folder / "grid.nc", "w", format=form) as file:
        for name, values in [("time", np.arange(days)), ("lat", [50, 51]), ("lon", [358, 359, 0])]:
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].setncatts({"units": "days since 2000-01-01", "calendar": calendar})
        tas = file.createVariable("tas", "i2", ("time", "lat", "lon"), fill_value=-1)
        tas.setncatts({"scale_factor": 0.5, "units": "K"})
        tas[:] = np.arange(days)[:, None, None] + np.zeros((2, 1)) + 1000 * np.arange(3)
        tas[1] = np.ma.masked
    return (folder / "grid.nc").read_bytes()


@pytest.mark.parametrize(
    ("calendar", "days", "first_of_march"),
    [("standard", 731, 60), ("noleap", 730, 59), ("360_day", 720, 59), ("all_leap", 732, 60)],
)
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_calendars_at_the_nearest_cell(tmp_path, calendar, days, first_of_march, form):
    reading = read(grid(tmp_path, calendar, days, form), lat=50.8, lon=-1.1)
    values = dict(rows(reading))
    assert (values["2000-01-02"], values["2000-03-01"], values["2001-12-31"]) == (
        None,
        1000 + first_of_march,
        999 + days,
    )
    assert (
        reading.series.step,
        reading.series.unit,
        reading.read_as["lat"],
        reading.read_as["lon"],
    ) == ("day", "K", 51, 359)


def test_a_grid_needs_a_place_within_it(tmp_path):
    for options, cause in [({}, "`lat` and `lon`"), ({"lat": 0, "lon": 50}, "km away")]:
        with pytest.raises(DataError, match=cause):
            read(grid(tmp_path, "standard", 5), **options)


@pytest.mark.parametrize(
    ("content", "value", "expected", "kept"),
    [
        (
            "RH = Neerslag / Precipitation (in 0.1 mm) (-1 for <0.05 mm)\n# STN,YYYYMMDD,  RH\n\n "
            "260,20200101,  -1\n 260,20200102,  25\n",
            None,
            [0, 2.5],
            {"trace": 1},
        ),
        (
            "24-28 TX : maximum temperature in 0.1 &#176;C\nSTAID, SOUID, DATE, TX, "
            "Q_TX\n1,2,20200101,-9999,9\n1,2,20200102,500,1\n1,3,20200103,-1,0\n",
            None,
            [None, None, -0.1],
            {},
        ),
        (
            "STATION,DATE,LATITUDE,TMAX,TMAX_ATTRIBUTES\nU1,2020-01-01,4,  "
            '122,",,0"\nU1,2020-01-02,4,  500,",X,0"\n',
            None,
            [12.2, None],
            {},
        ),
        ('STATION,NAME,DATE,TMAX,TMAX_ATTRIBUTES\nU1,A,2020-01-01,54,",,0"\n', None, [54], {}),
        (
            "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\nUSW00000001,20200101,SNOW,25,,,0,\nUSW00000001,20200101,PRCP,25,,,0,\n",
            "snow",
            [25],
            {},
        ),
        (
            "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\nUSGS\t1\t2020-01-01\tIce\tP\nUSGS\t1\t2020-01-02\t7\tP:e\n",
            None,
            [None, 7],
            {"provisional": 1, "estimated": 1},
        ),
        (
            "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\n5s\t15s\t10d\t8s\t33s\nUSGS\t1\t1858-00-00\t9\t7,Bm\nUSGS\t1\t1901-03-12\t5\t\nUSGS\t1\t1902-03-12\t6\t\n",
            None,
            [9, 5, 6],
            {"historic": 1},
        ),
        (
            "NUM_POSTE;AAAAMMJJ;TX;QTX\n67027001;20240101;2.5;2\n67027001;20240102;3.5;9\n",
            None,
            [None, 3.5],
            {"provisional": 1},
        ),
        (
            "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n3;1950040101;5;-999;eor\n3;1950040102;1;5.6;eor\n",
            None,
            [None, 5.6],
            {"unchecked": 1},
        ),
        (
            '"Climate ID","Date/Time","Total Rain (mm)","Total Rain Flag"\n'
            '"1","2020-01-01","","M"\n"1","2020-01-02","9.0","A"\n',
            None,
            [None, 9],
            {"accumulated": 1},
        ),
    ],
)
def test_providers_other_files_in_their_layouts(content, value, expected, kept):
    reading = read(content, value=value)
    assert ([number for _, number in rows(reading)], reading.read_as["kept"]) == (expected, kept)


def test_tenths_are_never_taken_for_degrees_when_their_legend_is_cut_off():
    with pytest.raises(DataError, match="tenths"):
        read("STN,YYYYMMDD,TX\n260,20200101,123\n")
