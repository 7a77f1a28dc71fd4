"""Questions to a stored fit."""
