"""Where job ids go once their job is committed."""

from typing import Protocol

from tailcast.settings import Settings


class BrokerDownError(Exception):
    """The broker did not answer."""


class JobQueue(Protocol):
    def start(self) -> None: ...

    def stop(self) -> None: ...

    def publish(self, job_id: str) -> None:
        """Returns at once and never fails: the sweeper makes up for a lost message."""

    def depth(self) -> int:
        """Messages that no worker has taken. Raises BrokerDownError."""


def open_queue(settings: Settings) -> JobQueue:
    if settings.broker_url:
        from tailcast.workers.broker import BrokerQueue

        return BrokerQueue(settings.broker_url)
    from tailcast.workers.pool import PoolQueue

    return PoolQueue(settings)
