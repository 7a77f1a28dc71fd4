"""From what users send to a checked series."""
