"""Turns what a presenter gives into files and pages. It knows no type of result."""
