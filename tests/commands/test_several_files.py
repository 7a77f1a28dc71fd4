"""The command line with several files, a folder or a Zarr store."""

import json
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tailcast import RequestError
from tailcast.library.packing import as_one_file
from tests.support.array_files import files_of, grid, netcdf, write_zarr
from tests.support.servers import BIN, clean_environment


def test_a_folder_is_packed_without_hidden_files_or_the_commands_own(tmp_path):
    store = write_zarr(grid(), tmp_path / "in/g.zarr", 2)
    for name in ("in/.hidden.nc", "in/out.nc", "a.nc"):
        (tmp_path / name).write_bytes(netcdf(grid()))
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    paths, others = [tmp_path / "in", tmp_path / "a.nc"], [tmp_path / "in/out.nc"]
    with zipfile.ZipFile(as_one_file(paths, others, tmp_path / "zip", print)) as archive:
        names = archive.namelist()
    assert set(names) == {"a.nc", *files_of(store, "in/g.zarr/")}


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["a.nc", "b.csv"], "not NetCDF"),
        (["a.nc", "readme.nc"], "like a note"),
        (["e"], "no files"),
    ],
)
def test_a_named_file_is_never_passed_over(tmp_path, names, cause):
    for name in ("a.nc", "readme.nc"):
        (tmp_path / name).write_bytes(netcdf(grid()))
    (tmp_path / "b.csv").write_text("2001,1\n")
    (tmp_path / "e").mkdir()
    with pytest.raises(RequestError, match=cause) as refusal:
        as_one_file([tmp_path / name for name in names], [], tmp_path / "zip", print)
    assert refusal.value.code == "unusable_files"


@pytest.fixture(scope="module")
def run(tmp_path_factory, server):
    """Runs a command among forty years of rain, as two files, a folder and a Zarr store."""
    folder, time = tmp_path_factory.mktemp("rain"), pd.date_range("1981", "2020-12-31")
    rain = grid(len(time), 2, 2, "1981")
    rain.pr[:] = np.random.default_rng(2).gamma(0.5, 8, rain.pr.shape).round(1)
    (folder / "years").mkdir()
    rain.sel(time=slice("2000")).to_netcdf(folder / "years/a.nc")
    rain.sel(time=slice("2001", None)).to_netcdf(folder / "years/b.nc")
    write_zarr(rain, folder / "rain.zarr", chunks=(4000, 2, 2))
    rain.to_netcdf(folder / "whole.nc")

    def run(*arguments):
        command = [BIN / "tailcast", *arguments, "--url", server.url, "--json"]
        done = subprocess.run(
            command, cwd=folder, env=clean_environment(), capture_output=True, timeout=120
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    run.folder = folder
    return run


FORMS = (["whole.nc"], ["years/b.nc", "years/a.nc"], ["years/"], ["rain.zarr"])


@pytest.mark.slow
def test_each_form_gives_the_same_fit_at_a_point(run):
    first, *others = (run("fit", *form, "--lat", "40", "--lon", "0") for form in FORMS)
    for other in others:
        assert other["parameters"] == first["parameters"]


@pytest.mark.slow
def test_each_form_gives_the_same_projection_of_a_region(run):
    grids = []
    for form in FORMS:
        run("project", *form, "--bbox", "-1,39,0.1,41", "-o", "out.nc")
        grids.append(xr.load_dataset(run.folder / "out.nc"))
    assert (grids[0].sizes["lat"], grids[0].sizes["lon"]) == (2, 1)
    for other in grids[1:]:
        xr.testing.assert_equal(other, grids[0])
