"""Tailcast forecasts extremes. Every import name is internal: see docs/architecture.md."""

__version__ = "0.1.0"
