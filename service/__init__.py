"""HTTP routes, file readers and the command line."""
