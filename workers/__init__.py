"""Runs jobs by id: on Celery, or on the pool inside `tailcast serve`."""
