"""The forecast that is built to verify. docs/methods.md gives the reason for each setting."""
