"""Probability distributions. A positive shape means a heavy tail, as in Coles (2001)."""
