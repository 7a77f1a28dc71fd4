"""Arrays in, arrays out: the likelihood, distributions, time series, resampling and scores."""
