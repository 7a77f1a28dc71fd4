"""Block maxima and peaks: `data` picks the extremes, `fitting` estimates, `risk` answers."""
