"""What every route shares: keys, errors, caching, idempotency, waiting and metrics."""
