"""pandas and xarray objects are read as their files would be, and their labels come back."""

import dask.array
import dask.callbacks
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailcast
from tailcast.readers.datasets import slabs
from tests.support.grids import YEARS, daily_rain, rotated_grid, yearly_grid, yearly_heat

ONE = {"scenarios": "ssp245", "at": 2050, "periods": 100}
MAXIMA = yearly_heat(1).ravel().astype(float).round(2)
DATES = pd.to_datetime([f"{year}-07-01" for year in YEARS])


def level(result):
    return result.to_xarray().level.squeeze(["scenario", "year", "period"], drop=True)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "tx.csv"
    pd.DataFrame({"year": YEARS, "tx": MAXIMA}).to_csv(path, index=False)
    return tailcast.project(path, unit="degC", **ONE).to_pandas().level[0]


FORMS = {
    "dates": lambda: pd.Series(MAXIMA, DATES),
    "years": lambda: pd.Series(MAXIMA, np.array(YEARS), name=0),
    "a range of years": lambda: pd.Series(MAXIMA, range(YEARS[0], YEARS[-1] + 1)),
    "periods": lambda: pd.Series(MAXIMA, DATES.to_period("Y"), name="tx"),
    "a time zone": lambda: pd.Series(MAXIMA, DATES.tz_localize("Asia/Tokyo")),
    "plain dates": lambda: pd.Series(MAXIMA, DATES.date),
    "text": lambda: pd.Series(MAXIMA.astype(str), DATES.astype(str)),
    "reversed": lambda: pd.Series(MAXIMA, DATES)[::-1],
    "nullable": lambda: pd.Series(MAXIMA, DATES, dtype="Float64"),
    "single precision": lambda: pd.Series(MAXIMA, DATES, dtype="float32"),
    "columns": lambda: pd.DataFrame({"year": YEARS, "tx": MAXIMA}),
    "row numbers": lambda: pd.DataFrame({"year": YEARS, "tx": MAXIMA}, np.array(YEARS) - 70),
    "both": lambda: pd.DataFrame({"date": DATES, "tx": MAXIMA}).set_index("date", drop=False),
    "grouped": lambda: pd.Series(MAXIMA, DATES).groupby(DATES.year).agg(["max"]),
    "an array": lambda: xr.DataArray(MAXIMA, {"time": DATES}),
    "an array of years": lambda: xr.DataArray(MAXIMA, {"time": DATES}).groupby("time.year").max(),
    "whole times": lambda: xr.DataArray(MAXIMA, {"time": YEARS}),
    "an array's periods": lambda: pd.Series(MAXIMA, DATES.to_period("Y")).to_xarray(),
    "an array's zone": lambda: pd.Series(MAXIMA, DATES.tz_localize("Asia/Tokyo")).to_xarray(),
    "an array's own type": lambda: pd.Series(MAXIMA, DATES, dtype="Float64").to_xarray(),
    "an array of objects": lambda: xr.DataArray(MAXIMA.astype(object), {"time": DATES}),
    "an odd array": lambda: xr.DataArray(
        MAXIMA.astype(">f8"), {"time": DATES}, name="a/b (K) ", attrs={"x": [1, [2]], "y": None}
    ),
    "a model's dates": lambda: (
        xr.DataArray(MAXIMA, {"time": DATES}).convert_calendar("noleap").to_series()
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_series_in_any_form_gives_its_files_level(calls, expected, form):
    data = FORMS[form]()
    before, data.attrs["units"] = data.copy(), "degC"
    table = calls.project(data, **ONE).to_pandas()
    assert (table.level[0], table.unit[0]) == (expected, "degC")
    assert data.equals(before)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_grid_gives_its_files_levels_in_its_own_unit_and_calendar(calls, tmp_path, calendar):
    grid = daily_rain(20, calendar)
    grid.to_netcdf(tmp_path / "pr.nc")
    options = ONE | {"window": "5d"}
    found = calls.project(grid.pr.transpose("lon", "time", "lat"), **options)
    expected = tailcast.project(tmp_path / "pr.nc", **options)
    xr.testing.assert_equal(level(found).transpose("lat", "lon"), level(expected))
    assert level(found).units == level(expected).units
    assert found.warnings == expected.warnings
    assert found.to_xarray().calendar == expected.to_xarray().calendar


def test_the_result_lies_on_the_coordinates_that_the_data_came_with(calls):
    values = yearly_heat(3, 4)
    lat, lon = np.float32([50.1, 49.9, 49.7]), np.float32([179.9, 180.1, 180.3, 180.5])
    grid = yearly_grid(values, lat, lon).tx.rename(lat="latitude", lon="longitude")
    grid = grid.assign_coords(height=2.0, level=850, land=(("latitude", "longitude"), values[0]))
    found = level(calls.project(grid, **ONE))
    assert (found - grid.max("time").drop_vars("level")).shape == (3, 4)
    assert found.latitude.dtype == np.float32 and found.height == 2
    xr.testing.assert_equal(found.land.variable, grid.land.variable)
    cell = level(calls.project(grid[:, 1, 2], **ONE))
    assert (cell.latitude, cell.longitude) == (lat[1], lon[2])
    assert cell.item() == pytest.approx(found[1, 2].item(), rel=1e-6)
    region = level(calls.project(grid, bbox=(180, 49.8, 181, 51), **ONE))
    assert region.values == pytest.approx(found[:2, 1:].values)


def test_stations_members_and_rotated_grids_keep_their_labels(calls):
    grid = yearly_grid(yearly_heat(3, 4)).tx
    expected = level(tailcast.project(grid, **ONE))
    stacked = level(calls.project(grid.stack(site=("lat", "lon")), **ONE))
    xr.testing.assert_allclose(stacked.unstack("site"), expected)
    numbered = grid.stack(site=("lat", "lon")).reset_index("site").assign_coords(site=range(5, 17))
    assert level(calls.project(numbered, **ONE)).sel(site=6) == expected[0, 1]
    members = xr.concat([grid - 5, grid], pd.Index(["a", "b"], name="model"))
    assert (level(calls.project(members, select={"model": "b"}, **ONE)) == expected).all()
    rotated = calls.project(rotated_grid(), **ONE).to_xarray()
    assert rotated.level.dims[-2:] == ("rlat", "rlon") and rotated.lat.ndim == 2


def test_a_packed_files_valid_range_does_not_blank_its_unpacked_values(calls, tmp_path):
    grid = yearly_grid(yearly_heat(2, 2).round(2))
    grid.tx.attrs["valid_range"] = np.int16([1000, 6000])
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}
    grid.to_netcdf(path := tmp_path / "packed.nc", encoding={"tx": packing})
    with xr.open_dataset(path) as opened:
        found = level(calls.project(opened.tx, **ONE))
    xr.testing.assert_allclose(found, level(tailcast.project(path, **ONE)), rtol=1e-5)


def test_a_lazy_array_is_read_in_pieces_and_no_array_is_changed(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_VALUES", 3000)
    values, sizes = yearly_heat(10, 20), []
    values[5, 1, 1] = -9999
    before = values.copy()

    class Counted:
        shape, dtype, ndim = values.shape, values.dtype, 3

        def __getitem__(self, key):
            sizes.append(values[key].size)
            return values[key]

    grid = yearly_grid(values).tx
    lazy = grid.copy(data=dask.array.from_array(Counted(), (35, 2, 20), name=False))
    computed = []
    with dask.callbacks.Callback(start=lambda graph: computed.append(len(sizes))):
        found = tailcast.project(lazy, **ONE)
    assert len(computed) >= 5 and sum(sizes) < 2 * values.size
    xr.testing.assert_equal(level(found), level(tailcast.project(grid, **ONE)))
    assert (values == before).all()


def test_a_network_is_a_frame_beside_a_frame_of_stations(calls):
    values = yearly_heat(3).round(2)
    wide = pd.DataFrame(values, pd.Index(YEARS, name="year"), ["01", "b", "c"])
    places = pd.DataFrame({"lat": [50, 51, 52], "lon": 5}, pd.Index(wide.columns, name="station"))
    found = calls.project(wide, stations=places, unit="degC", **ONE)
    alone = tailcast.project(wide["b"], unit="degC", **ONE)
    assert level(found).sel(station="b").item() == pytest.approx(level(alone).item(), rel=1e-6)
    assets = pd.DataFrame({"lat": [51.0], "lon": [5.0], "note": [1j]}, pd.Index(["x"], name="id"))
    assert found.assets(assets)[["id", "station", "note"]].values.tolist() == [["x", "b", "1j"]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (MAXIMA, "use pandas.Series"),
        ([], "Give a path"),
        ("s3://bucket/x.zarr", "import_dataset"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "Two columns"),
        (xr.DataArray(MAXIMA), "time axis"),
        (pd.Series(MAXIMA, [DATES.year.rename("a"), DATES.month.rename("a")]), "Two columns"),
        (daily_rain(2, "noleap").pr.to_dataframe(), "as xarray has it"),
        (pd.Series(MAXIMA), "`time`"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused_with_the_way_out(calls, data, cause):
    with pytest.raises(tailcast.RequestError, match=cause):
        calls.project(data)


def test_a_missing_file_is_pythons_own_error(calls, tmp_path):
    with pytest.raises(FileNotFoundError):
        calls.project(tmp_path / "none.csv")


def codes(result):
    return {each.code for each in result.warnings} - {"far_warming"}


def test_a_unit_that_arithmetic_has_outdated_is_warned_of():
    kelvin = xr.DataArray(MAXIMA + 273.15, {"time": DATES}, attrs={"units": "K"})
    flux = daily_rain(20).pr[:, 0, 0].assign_attrs(units="kg m-2 s-1")
    stale = (kelvin - 273.15).assign_attrs(units="K")
    wrong = [(stale, {}), (stale, {"to_unit": "degC"}), (kelvin, {"unit": "degC"})]
    wrong += [(flux.copy(data=flux.values / flux.values.max() * 80), {})]
    right = [(kelvin, {}), (stale, {"unit": "degC"}), (kelvin, {"to_unit": "degF"})]
    right += [(flux.copy(data=flux.values / flux.values.max() * 800 / 86400), {})]
    for call, options in ((tailcast.project, ONE), (tailcast.fit, {"model": "gev"})):
        warned = [
            "unit_contradicted" in codes(call(d, **options, **own)) for d, own in wrong + right
        ]
        assert warned == [True] * 4 + [False] * 4


def test_row_numbers_that_may_be_years_and_lost_bounds_are_warned_of(calls):
    rows = pd.DataFrame({"tx": MAXIMA}, np.array(YEARS) - 20)
    assert "years_assumed" in codes(calls.project(rows.tx, **ONE))
    assert "years_assumed" not in codes(calls.project(rows.tx.rename_axis("year"), **ONE))
    ends = pd.to_datetime([f"{year}-01-01" for year in (*YEARS, YEARS[-1] + 1)]).to_numpy()
    bounds = ("time", "two"), np.column_stack([ends[:-1], ends[1:]])
    data = xr.Dataset({"tx": ("time", MAXIMA), "span": bounds}, {"time": ends[1:]})
    data.time.attrs["bounds"] = "span"
    whole, part = calls.project(data, **ONE), calls.project(data.tx, **ONE)
    assert whole.to_dict()["years"] == [YEARS[0], YEARS[-1]]
    assert codes(part) - codes(whole) == {"bounds_missing"}


def test_several_values_for_one_are_refused_and_so_are_nameless_runs(calls):
    grid = yearly_grid(yearly_heat(2, 3)).tx
    with pytest.raises(tailcast.RequestError, match="`lat` takes one value"):
        calls.project(grid, lat=[40, 40.25], lon=[0, 0.25])
    cell = calls.project(grid, lat=40.2, lon=0.3, **ONE)
    assert (level(cell).lat, level(cell).lon) == (40.25, 0.25)
    with pytest.raises(tailcast.RequestError, match="`value` takes one value"):
        cell.ask("exceedance", value=[38, 40])
    with pytest.raises(tailcast.RequestError, match="has no name"):
        calls.project(grid, ensemble=[cell] * 3)


def test_a_row_of_a_grid_keeps_its_dimension(calls):
    grid = yearly_grid(yearly_heat(2, 3)).tx
    expected = level(tailcast.project(grid, **ONE)).isel(lat=1)
    xr.testing.assert_allclose(level(calls.project(grid.isel(lat=1), **ONE)), expected)


def test_hours_through_summer_time_and_in_single_precision_stay_hours():
    hours = pd.date_range("2001-10-01", periods=24 * 60, freq="h", tz="Europe/Berlin")
    values = np.random.default_rng(0).gumbel(size=len(hours))
    local = pd.Series(values, hours).to_xarray()
    days = np.float32(3000 + np.arange(len(hours)) / 24)
    raw = xr.Dataset(
        {"v": ("time", values)}, {"time": ("time", days, {"units": "days since 2000-01-01"})}
    )
    for data in (local, xr.decode_cf(raw).v):
        fit = tailcast.fit(data, model={"type": "gpd", "threshold": 2})
        assert [fit.source.to_dict()[name] for name in ("step", "count")] == ["hour", len(hours)]
