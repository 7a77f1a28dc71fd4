"""The functional forecasts of Shang and Xu (2021): a GEV fit a year, then a VAR."""
