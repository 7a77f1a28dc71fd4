"""The seconds that xclim's maximum-likelihood GEV takes for a cell: in a grid, and alone."""

import sys
import time

import numpy as np
import xarray
from xclim.compute.stats import fit

values = np.load(sys.argv[1])
time_axis = xarray.date_range("1951", periods=values.shape[1], freq="YS")
cells = xarray.DataArray(values, {"time": time_axis}, ("cell", "time"), attrs={"units": "degC"})
fit(cells[:3], "genextreme", "ML").load()
began = time.perf_counter()
fit(cells, "genextreme", "ML").load()
together = time.perf_counter()
for cell in cells[:50]:
    fit(cell, "genextreme", "ML").load()
print([(together - began) / len(values), (time.perf_counter() - together) / 50])
