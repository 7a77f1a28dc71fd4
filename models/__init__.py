"""Statistics only: arrays in, typed results out."""
