"""Vector autoregression and its sieve bootstrap. A row of NaN is a hole in time."""
