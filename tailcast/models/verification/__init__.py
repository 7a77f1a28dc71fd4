"""Scores for forecasts."""
