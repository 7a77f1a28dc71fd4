"""A long file is read a piece at a time. The size of the pieces must change nothing."""

import gzip
import io
import json
import zipfile
from calendar import month_abbr

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from tailcast.models.base import DataError
from tailcast.readers.content import Content
from tailcast.readers.files import read_file
from tailcast.readers.options import FileOptions, TooLargeError
from tailcast.runtime.scratch import NoRoomError, naming_lack_of_room
from tests.support.reading import in_small_pieces, read

TIME = pd.date_range("2000", periods=3000, freq="h")
VALUES = np.random.default_rng(0).gumbel(10, 3, len(TIME)).round(2)
FRAME = pd.DataFrame({"time": TIME, "flow": VALUES})
ISO = TIME.strftime("%Y-%m-%dT%H:%M").tolist()
LATE = 2000


def table(changes=(), frame=FRAME, **how):
    lines = frame.to_csv(index=False, **how).splitlines()
    for number, value in changes:
        whole_line = "," in value or not value
        lines[number] = value if whole_line else f"{lines[number].split(',')[0]},{value}"
    return "\r\n".join(lines) + "\r\n"


def as_json(**changes):
    return json.dumps({"name": "a [b", "values": VALUES.tolist(), "time": ISO} | changes)


def records(**last):
    rows = [{"time": time, "flow": value} for time, value in zip(ISO, VALUES, strict=True)]
    return json.dumps([*rows[:-1], rows[-1] | last], indent=1)


def workbook(**cells):
    book = openpyxl.Workbook()
    book.active["A1"], sheet = "Notes", book.create_sheet("Data")
    for row in [[], [], [None, "time", "flow"], *([None, *row] for row in FRAME.values)]:
        sheet.append(row)
    for place, value in cells.items():
        sheet[place] = value
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(*texts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number, text in enumerate(texts):
            archive.writestr(f"{number}.csv", text)
    return file.getvalue()


def netcdf(count=None, history="", engine="netcdf4", **how):
    data = xr.Dataset({"flow": ("time", VALUES.astype("f4"))}, {"time": TIME}, {"history": history})
    return bytes(data.isel(time=slice(count)).to_netcdf(engine=engine, **how))


HALVES = table(frame=FRAME[:LATE]), "Second part\nfrom the archive\n" + table(frame=FRAME[LATE:])
TIDES = '{"metadata": {"id": "1"}, "data": %s, "more": [{}]}' % (  # noqa: UP031
    records().replace('"time"', '"t"').replace('"flow"', '"v"')
)
PARTS = {part: getattr(TIME, part) for part in ("year", "month", "day", "hour")}
SUMMER = TIME.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin")
# Each holds TIME and VALUES.
SAME_RECORD = {
    "plain": table(),
    "shuffled": table(frame=FRAME.sample(frac=1, random_state=0)),
    "repeated": table(frame=pd.concat([FRAME, FRAME])),
    "summer time": table(frame=FRAME.assign(time=SUMMER)),
    "day first": table(date_format="%d/%m/%Y %H:%M"),
    "a clock": table(
        frame=pd.DataFrame({"date": TIME.date, "time": TIME.strftime("%H%M"), "flow": VALUES})
    ),
    "parts": table(frame=pd.DataFrame(PARTS | {"flow": VALUES})),
    "units": table(frame=FRAME.assign(flow=[f"{value} m³/s" for value in VALUES])),
    "decimal comma": table(sep=";", decimal=","),
    "a named station": table(frame=FRAME.assign(station="Zürich 東")),
    "utf-16": table().encode("utf-16"),
    "padded with zeros": table() + "\0" * 3000,
    "gzip": gzip.compress(table().encode()),
    "end to end": "".join(HALVES),
    "two files": zipped(*HALVES),
    "parquet": FRAME.to_parquet(row_group_size=700),
    "workbook": workbook(),
    "netcdf": netcdf(),
    "classic netcdf": netcdf(format="NETCDF3_CLASSIC"),
    "json": as_json(covariates={"x": [*range(len(TIME))]}, historic=[True] + [False] * 2999),
    "records": records(),
    "a tide gauge's json": TIDES,
    "sections": f"[Details]\nA river\n[Values]\n{table()}[End]\n",
    "open-meteo": f"latitude,longitude,elevation,utc_offset_seconds\n52,13,38,0\n\n{table()}",
    "records with a brace in a text": records(note="}, {" * 2000),
}
# What is decided of a column rests on all its cells.
DECIDED_LATE = {
    "a code that is sure only as a whole": table([(5, "99.9"), (1000, "99.9"), (LATE, "99.9")]),
    "blanks and codes": table([(5, "-9999"), (LATE, "-9999"), (LATE + 1, "NA"), (2500, "")]),
    "a decimal mark": table([(LATE, "0.5")], FRAME.assign(flow=VALUES * 50), float_format="%.3f"),
    "an error cell": workbook(C2500="#DIV/0!"),
    "a calendar": pd.DataFrame(VALUES.reshape(-1, 12), range(1700, 1950), month_abbr[1:]).to_csv(
        index_label="Year"
    ),
    "json without dates": as_json(time=None, values=[None, *VALUES.tolist()]),
}
REFUSED = {
    "on line 2001 is '1.2.3'": table([(LATE, "1.2.3")]),
    "Lines 2 and 2001 are duplicates": table([(LATE, "2000-01-01 00:00:00,5")]),
    "on line 2001 is '2000-02-30": table([(LATE, "2000-02-30 00:00:00,5")]),
    "on line 2500 is 'high'": workbook(C2500="high"),
    "not text": table([(LATE, "\0")]),
    "cut short": netcdf(format="NETCDF3_CLASSIC")[:-8],
    "has 3000 entries and `values` has 2999": as_json(values=VALUES[1:].tolist()),
    r"values\[2999\]": as_json(values=[*VALUES[1:].tolist(), "7"]),
    r"time\[2999\]": as_json(time=[*ISO[:-1], "soon"]),
    "not valid JSON": as_json().replace("], ", ",], "),
    r"(char|character) 90000\b": f"{records()[:90000].rpartition(',')[0]:<89999},]",
    "Expecting ',' delimiter": TIDES[:-1],
    "`results` is not a known field": f'{{"results": {records()}}}',
    "'flow' twice": records(again=1).replace("again", "flow"),
}


@pytest.fixture
def read_long(tmp_path):
    """From disk, as a child process does, with every piece a small one."""

    def reading(content):
        (path := tmp_path / "upload").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        with in_small_pieces():
            return read_file(Content(path, scratch=tmp_path), FileOptions())

    return reading


@pytest.mark.parametrize("name", SAME_RECORD)
def test_the_record_is_the_one_that_was_written(name, read_long):
    reading = read_long(SAME_RECORD[name])
    assert np.array_equal(reading.series.time, TIME.values)
    assert np.array_equal(reading.series.values, VALUES)
    assert reading.summary() == read(SAME_RECORD[name]).summary()


@pytest.mark.parametrize("name", DECIDED_LATE)
def test_a_late_cell_decides_for_the_whole_column(name, read_long):
    long, whole = read_long(DECIDED_LATE[name]), read(DECIDED_LATE[name])
    assert long.summary() == whole.summary()
    assert np.array_equal(long.series.values, whole.series.values, equal_nan=True)


@pytest.mark.parametrize("cause", REFUSED)
def test_a_late_fault_is_named(cause, read_long):
    for reading in (read_long, read):
        with pytest.raises(DataError, match=cause):
            reading(REFUSED[cause])


@pytest.mark.parametrize("history", [1500, 5000, 20_000])
def test_a_classic_file_that_is_mostly_header_is_read_unless_it_is_cut(history):
    content = netcdf(80, "x" * history, engine="scipy")
    assert np.array_equal(read(content).series.values, VALUES[:80])
    with pytest.raises(DataError, match="cut short"):
        read(content[:-1])


def test_a_full_disk_is_not_taken_for_a_damaged_archive(tmp_path, monkeypatch):
    packed = Content(gzip.compress(table().encode()), scratch=tmp_path)
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr("tempfile.NamedTemporaryFile", lambda **_: full)
        with pytest.raises(NoRoomError), naming_lack_of_room():
            read_file(packed, FileOptions())


@pytest.mark.parametrize("name", SAME_RECORD)
def test_a_file_past_the_limit_is_not_taken_for_a_damaged_one(name, monkeypatch):
    monkeypatch.setattr("tailcast.readers.options.MOST_VALUES", len(VALUES) - 1)
    with pytest.raises(TooLargeError, match="over 2,999 rows or values"):
        read(SAME_RECORD[name])
    with in_small_pieces(), pytest.raises(TooLargeError, match="over 2,999 rows or values"):
        read(SAME_RECORD[name])
