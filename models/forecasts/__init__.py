"""Forecast models, and what they share: quantile curves and bands."""
