"""Stored results as tables, files, pictures, sentences and pages."""
