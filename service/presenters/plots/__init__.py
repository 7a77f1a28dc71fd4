"""The pictures. Import this only when one is wanted: matplotlib is slow to load."""
