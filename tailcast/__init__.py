"""Tailcast's command line. Every import name is internal: see docs/architecture.md."""
