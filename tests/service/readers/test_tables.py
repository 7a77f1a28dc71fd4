import codecs
import csv
import gzip
import io
import zipfile
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st

from tailcast.models.base import DataError
from tailcast.service.readers.options import AmbiguousError
from tests.support.reading import read, rows

THREE = [("2020-01-12", 1.5), ("2020-01-13", -2.0), ("2020-01-14", 1234.5)]
DATE_FORMATS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y|%m|%d",
]


@settings(max_examples=200, phases=[Phase.generate])
@given(
    first=st.dates(date(1100, 1, 1), date(2400, 1, 1)),
    values=st.lists(
        st.none() | st.integers(-3000, 3000).map(lambda n: n / 100), min_size=32, max_size=45
    ).filter(lambda v: sum(x is not None for x in v) > 20),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    date_format=st.sampled_from(DATE_FORMATS),
    blank=st.sampled_from(["", "NA", "NaN", "-", "-9999"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(
        ["", "Météo, 1900-2020\n\n", '# 5" gauge\n# lat: 51.5\n', "Station;Kew\nHeight;35\n"]
    ),
    header=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    order=st.randoms(use_true_random=False),
    packed=st.booleans(),
)
def test_a_series_in_any_dialect_reads_back_equal(
    first,
    values,
    separator,
    decimal,
    date_format,
    blank,
    encoding,
    ending,
    title,
    header,
    quoting,
    order,
    packed,
):
    days = [first + timedelta(n) for n in range(len(values))]
    table = [
        [
            *day.strftime(date_format).split("|"),
            blank if value is None else str(value).replace(".", decimal),
        ]
        for day, value in zip(days, values, strict=True)
    ]
    order.shuffle(table)
    names = ["Year", "Month", "Day"] if "|" in date_format else [" DATE "]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n").writerows(
        [[*names, "Tmax (°C)"]] * header + table
    )
    content = (title + text.getvalue()).replace("\n", ending).encode(encoding)
    note(content.decode(encoding)[:300])
    reading = read(gzip.compress(content) if packed else content)
    assert rows(reading) == [(str(day), value) for day, value in zip(days, values, strict=True)]
    assert reading.series.unit == "°C" or not header


SEEDS = [
    b"# title\ndate,station,v,v_flag\n2020-01-01,A,1.5,x\n2020-01-02,A,-2,\n2020-01-03,A,3,\n",
    b"year month day hour t\n2020 1 1 0 1,5\n2020 1 1 1 2,5\n",
    b'{"time": ["2020-01-01", "2020-01-02"], "values": [1, null], "covariates": {"a": [1, 2]}}',
    b'[{"date": "01/13/2020 1:00 PM", "v": 1}, {"date": "1 Feb 2020", "v": 2}]',
    b"USW00000001,20200101,TMAX,17,,,0,\nUSW00000001,20200102,TMAX,18,,X,0,\n",
    b"USW00000001202002TMAX" + b"   17  0" * 31,
    b"agency_cd\tsite_no\tpeak_dt\tpeak_va\n5s\t15s\t10d\t8s\nUSGS\t1\t1901-00-00\t5\n",
    gzip.compress(b"2020-01-01;1\n2020-01-02;2\n", mtime=0),
]
PIECES = st.binary(max_size=4) | st.sampled_from(
    [*(bytes([b]) for b in b'\n,;" -.:#09'), b"", b"99999999999999999999", "²٣".encode()]
)


@settings(max_examples=1500)
@given(
    st.sampled_from(SEEDS) | st.binary(max_size=80),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), max_size=4),
)
def test_any_bytes_give_a_series_or_a_reason(content, edits):
    for where, length, piece in edits:
        at = int(where * len(content))
        content = content[:at] + piece + content[at + length :]
    try:
        assert read(content).summary().count > 0
    except DataError as reason:
        assert len(str(reason)) > 20


@pytest.mark.parametrize(
    "content",
    [
        'date,v\n2020-01-12,1.5\n\n,\n2020-01-13,\u22122\n2020-01-14,"1,234.5"\nBy us\n',
        "Datum;Wert\n12.01.2020;1,5\n13.01.2020;-2\n14.01.2020;1.234,5\n",
        "date\tv\n\t°C\n12 janv. 2020\t1,5\n13 janv. 2020\t-2\n14 janv. 2020\t1\u202f234,5\n",
        "Date        Max temp\n2020-01-12    1.5\n2020-01-13   -2\n2020-01-14 1234.5\n",
        ",date,v,\n0,2020-01-12,1.5,\n1,2020-01-13,-2,\n2,2020-01-14,1234.5,\n",
        "v,date\n1.5,2020-01-12\nv,date\n-2,2020-01-13\n1234.5,2020-01-14\n",
        "year,doy,v\n2020,12,1.5\n2020,13,-2\n2020,14,1234.5\n",
        "date,v (0.1 mm)\n2020-01-12,15\n2020-01-13,-20\n2020-01-14,12345\n",
        "date,mm\n2020-01-12,1.5 mm\n2020-01-13,-2 mm\n2020-01-14,1234.5 mm\n",
        'note,date,v\n"two\nlines",2020-01-12,1.5\n,2020-01-13,-2\n,2020-01-14,1234.5\n',
        "station,date,v\nKew,2020-01-12,1.5\nKew,2020-01-13,-2\nKew,2020-01-14,1234.5\nTotal,,1234\n",
        "date,v\n2020-01-12,1.5\n2020-01-13,-2\n2020-01-13,-2\n2020-01-14,1234.5\n",
        '[{"date": "2020-01-12", "v": 1.5}, {"date": "2020-01-13", "v": -2}, '
        '{"date": "2020-01-14", "v": 1234.5}]',
    ],
)
def test_tables_as_people_save_them(content):
    assert rows(read(content)) == THREE


@pytest.mark.parametrize(
    ("content", "parameter", "answer", "expected"),
    [
        ("date,a,b\n2020-01-01,1,2\n", "value", "b", ("2020-01-01", 2)),
        ("2020-01-01,1,2\n2020-01-02,1,3\n", "value", "3", ("2020-01-01", 2)),
        ("date,v\n01/02/2020,1\n01/03/2020,2\n", "date_format", "mdy", ("2020-01-02", 1)),
        ("date,v\n13/02/55,1\n14/02/55,2\n", "date_format", "dmy", ("1955-02-13", 1)),
        ("date;v\n2020-01-01;1.234\n2020-01-02;950\n", "decimal", "comma", ("2020-01-01", 1234)),
        ('date,v\n2020-01-01,"1,234"\n2020-01-02,950\n', "decimal", "point", ("2020-01-01", 1234)),
        ("site,date,v\nA,2020-01-01,1\nB,2020-01-01,2\n", "station", "B", ("2020-01-01", 2)),
        ("date,kind,v\n2020-01-01,max,9\n2020-01-01,min,2\n", "station", "min", ("2020-01-01", 2)),
        ("from,to,v\n2020-01-01,2020-01-02,1\n", "time", "to", ("2020-01-02", 1)),
    ],
)
def test_what_is_ambiguous_is_asked_not_guessed(content, parameter, answer, expected):
    with pytest.raises(AmbiguousError) as asked:
        read(content)
    assert (asked.value.parameter, answer in asked.value.candidates) == (parameter, True)
    assert (
        rows(read(content, **{parameter: [answer] if parameter == "time" else answer}))[0]
        == expected
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,v\n2020-01-01,1\n2020-01-02,2\n2020-01-01,3\n", "Lines 2 and 4"),
        ("date,v\n2O20-01-01,1\n2020-01-02,2\n2020-01-03,3\n", "line 2"),
        ("date,v\n2020-01-01,1\nsoon,2\n2020-01-03,3\n", "line 3"),
        ("date,v\n2020-01-01,1\n2020-01-02,2\n2020-02-30,3\n", "line 4.*not a date that exists"),
        ("date,v\n2020-01-01,1\n2020-01-02,2\n,3\n", "line 4"),
        ("date,v\n2020-01-01,1\n2020-01,2\n2020-01-03,3\n", "line 3.*lacks the day"),
        ("date;v\n2020-01-01;1,5\n2020-01-02;2.5\n2020-01-03;3,5\n", "line 3.*decimal comma"),
        ("date,v\n2020-01-01,1\n2020-01-02,2,5\n", "Line 3 has 3 cells"),
        ("date,v\n2020-01-01,1\n2020-01-02,(2)\n", "line 3"),
        ('date,v\n2020-01-01,"1\n2020-01-02,2\n2020-01-03,3\n', "quote is left open"),
        ("date,v\n43831,1\n43832,2\n", "excel"),
        ("date,v\n", "No row"),
        ('// mine\n{"values": [1]}', "not valid JSON"),
        ('{"values": [1], "values": [2]}', "twice"),
        ('{"values": ' + "[" * 5000, "nested"),
        (b"\x00\x01\x02\x03\x04\x05\x06\x07" * 20, "not text"),
        (gzip.compress(b"2020-01-01,1\n" * 99)[:-9], "cut short"),
    ],
)
def test_faults_are_named(content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


def test_times_years_months_and_curves():
    hours = "date,time,v\n10/25/2020,11:00 PM,1\n10/25/2020,12:00 AM,2\n10/25/2020,24:00,3\n"
    assert [time for time, _ in rows(read(hours))] == [
        "2020-10-25T00:00:00",
        "2020-10-25T23:00:00",
        "2020-10-26T00:00:00",
    ]
    assert rows(read("date,v\n43831,1\n", date_format="excel")) == [("2020-01-01", 1)]
    assert rows(read("t,v\n2020 031,1\n", date_format="%Y %j")) == [("2020-01-31", 1)]
    assert rows(read("1659,8\n1660,9\n")) == [("1659-01-01", 8), ("1660-01-01", 9)]
    assert read("flow\n1,5\n2\n").series.values.tolist() == [1.5, 2]
    wide = "Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec Annual\n2000 " + " ".join(
        map(str, range(13))
    )
    assert (read(wide).series.step, rows(read(wide))[-1]) == ("month", ("2000-12-01", 11))
    curves = read("year,r1,r2\n1931,103,99\n1932,78,NA\n", curves=True).series
    np.testing.assert_array_equal(curves.values, [[103, 99], [78, np.nan]])
    assert (
        read("year,level,soi\n1897,1.5,-0.6\n1898,1.7,0.5\n", covariates=["soi"]).series.covariates[
            "soi"
        ][0]
        == -0.6
    )


def test_missing_codes_are_left_out_and_reported():
    reading = read(
        "date,v\n2020-01-01,-99.9\n2020-01-02,2\n2020-01-03,5\n2020-01-04,77.0\n2020-01-05,T\n",
        missing=["77"],
    )
    assert [value for _, value in rows(reading)] == [None, 2, 5, None, 0]
    assert reading.read_as["left_out"] == {"missing code 77": 1, "missing code -99.9": 1}
    assert [warning.code for warning in reading.warnings] == ["missing_code_assumed"]
    assert rows(
        read("date,flow\n2020-01-01,-999\n2020-01-02,2\n2020-01-03,50000\n2020-01-04,9999\n")
    )[::3] == [("2020-01-01", None), ("2020-01-04", 9999)]


def test_names_keep_their_letters_in_legacy_encodings():
    text = "date;Максимальная температура воздуха за сутки;b\n2020-01-01;1;2\n"
    assert rows(read(text.encode("cp1251"), value="максимальная температура воздуха за сутки")) == [
        ("2020-01-01", 1)
    ]
    stray = "date,v (°C),note\n".encode() + "2020-01-01,1,Köln Süd Öl ÄÜ".encode() + b"\xff\n"
    assert read(stray).series.unit == read(codecs.BOM_UTF8 + stray[:-2]).series.unit == "°C"


def test_a_zip_gives_its_one_data_file():
    def zipped(**files):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for name, text in files.items():
                archive.writestr(f"{name}.txt", text)
        return buffer.getvalue()

    assert (
        read(zipped(Data="2020-01-01,1", X_Note="Notes", Metadaten_Geo="1;2")).read_as["part"]
        == "Data.txt"
    )
    two = zipped(a="2020-01-01,1", b="2020-01-01,2")
    with pytest.raises(AmbiguousError, match="`part`"):
        read(two)
    assert rows(read(two, part="b.txt")) == [("2020-01-01", 2)]
