"""Estimating a model of extremes, and judging the estimate."""
