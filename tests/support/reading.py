"""Short ways to read files: uploads, and exports."""

import io

import pandas as pd
import xarray as xr

from models.arrays import nullable
from service.readers.files import read_file
from service.readers.options import FileOptions


def read(content, **options):
    return read_file(
        content.encode() if isinstance(content, str) else content, FileOptions(**options)
    )


def rows(reading):
    return list(zip(reading.series.stamps(), nullable(reading.series.values), strict=True))


def values(reading):
    return nullable(reading.series.values)


def warned(reading):
    return [warning.code for warning in reading.summary().warnings]


def table_of(client, url, form, **query):
    """An export, opened by pandas or xarray."""
    response = client.get(url, params={"format": form, **query})
    assert response.status_code == 200, response.text
    if form == "csv":
        return pd.read_csv(io.BytesIO(response.content))
    if form == "parquet":
        return pd.read_parquet(io.BytesIO(response.content))
    with xr.open_dataset(response.content, engine="netcdf4") as dataset:
        table = dataset.to_dataframe().reset_index()
    named = {name: name.removesuffix("_name") for name in table if name.endswith("_name")}
    return table.drop(columns=named.values()).rename(columns=named)
