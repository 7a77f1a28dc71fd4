"""What a query can refuse."""


class NotFoundError(LookupError):
    def __init__(self, kind: str, identifier: str) -> None:
        super().__init__(
            f"There is no {kind} with the id {identifier!r}. It may have been deleted."
        )


class InUseError(Exception):
    """Something else depends on the row."""


class QueueFullError(Exception):
    """Too many jobs are waiting."""


class KeyReusedError(Exception):
    """An idempotency key came again with another request."""
