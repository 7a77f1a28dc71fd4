"""From a series to the extremes that enter a likelihood."""
