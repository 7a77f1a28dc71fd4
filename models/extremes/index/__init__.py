"""How extremes cluster in time."""
