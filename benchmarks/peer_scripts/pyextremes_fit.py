"""A whole script that reads a station's daily values, and prints a GEV's return levels."""

import sys

import pandas as pd
from pyextremes import EVA

analysis = EVA(pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, 0].dropna())
analysis.get_extremes("BM")
analysis.fit_model(distribution="genextreme")
print(analysis.get_return_value([10, 50, 100])[0].tolist())
