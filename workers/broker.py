"""The job queue on Redis, which sends job ids to Celery workers and reports when jobs end."""

import logging
from contextlib import suppress

import redis
from celery import Celery
from redis.backoff import NoBackoff
from redis.retry import Retry

from tailcast.workers.queue import BrokerDownError, JobQueue, OnEnd

log = logging.getLogger(__name__)

# Messages wait in Redis across an upgrade, so the task's name, its argument and the queues' names
# must never change.
TASK = "tailcast.run_job"
# The key is `batched`. A worker takes from the queues in alphabetical order.
QUEUES = {False: "tailcast", True: "tailcast.batches"}
_ENDS_CHANNEL = "tailcast.ends"
_PROBE_KEY = "tailcast.probe"
# What is wrong with Redis, by a word of its error.
_REASONS = {
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    "maxmemory": "its memory is full",
    "MISCONF": "it cannot write to its disk, which may be full",
    "read only": "it is read-only",
}
_TIMEOUTS = {"socket_timeout": 1.0, "socket_connect_timeout": 1.0}


def celery_app(broker_url: str) -> Celery:
    """Returns the Celery app. It has no result backend, because results go to the database."""
    app = Celery("tailcast", broker=broker_url, set_as_current=False)
    app.conf.update(
        # These outrank a CELERY_BROKER_URL that was meant for another program.
        broker_read_url=broker_url,
        broker_write_url=broker_url,
        task_default_queue=QUEUES[False],
        broker_transport_options={"queue_order_strategy": "sorted"},
        task_ignore_result=True,
        task_acks_late=True,
        task_publish_retry=False,
        accept_content=["json"],
        worker_prefetch_multiplier=1,
        worker_hijack_root_logger=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,  # or a full Redis would end the worker
    )
    return app


def _reason(error: Exception) -> str:
    return next((text for word, text in _REASONS.items() if word in str(error)), "not answering")


class BrokerQueue(JobQueue):
    """A job queue that publishes from a thread, so that a slow broker never delays a request."""

    def __init__(self, broker_url: str, on_end: OnEnd | None = None) -> None:
        listeners = [lambda: self._listen(on_end)] if on_end else []
        super().__init__(self._send, *listeners)
        self._app = celery_app(broker_url)
        self._app.conf.broker_transport_options = _TIMEOUTS | {"max_retries": 0}
        self._redis = redis.Redis.from_url(broker_url, retry=Retry(NoBackoff(), 1), **_TIMEOUTS)

    def stop(self, timeout: float | None = 3) -> None:
        """Sends the job ids that are still in memory, and closes the connections."""
        super().stop(timeout)
        self._redis.close()
        self._app.close()

    def depth(self, batched: bool = False) -> int:
        """Returns the number of job ids in memory and in Redis. Raises BrokerDownError."""
        try:
            return super().depth(batched) + int(self._redis.llen(QUEUES[batched]))
        except redis.RedisError as error:
            raise BrokerDownError(_reason(error)) from error

    def check(self) -> None:
        """Raises BrokerDownError unless Redis takes a write. A full one still answers reads."""
        try:
            self._redis.set(_PROBE_KEY, "", px=1000)
        except redis.RedisError as error:
            raise BrokerDownError(_reason(error)) from error

    def send(self, job_id: str, batched: bool = False) -> bool:
        """Sends a job id to Redis at once, and returns whether it arrived."""
        try:
            self._app.send_task(TASK, args=[job_id], queue=QUEUES[batched])
        except Exception as error:
            log.warning("Publishing failed (broker: %s); the sweeper will retry", _reason(error))
            return False
        return True

    def announce_end(self, job_id: str) -> None:
        """Tells every API process that a worker has finished with the job, if Redis is up."""
        with suppress(redis.RedisError):
            self._redis.publish(_ENDS_CHANNEL, job_id)

    def _listen(self, on_end: OnEnd) -> None:
        """Calls `on_end` for each announced job, and reconnects whenever Redis is lost."""
        while not self._stopped.is_set():
            with suppress(redis.RedisError), self._redis.pubsub() as channel:
                channel.subscribe(_ENDS_CHANNEL)
                while not self._stopped.is_set():
                    if message := channel.get_message(ignore_subscribe_messages=True, timeout=0.2):
                        on_end(message["data"].decode(errors="replace"))
            self._stopped.wait(1.0)

    def _send(self) -> None:
        """Sends job ids to Redis, until the queue is both stopped and empty."""
        while (taken := self._take(timeout=0.2)) or not self._stopped.is_set():
            if taken and not self.send(*taken):
                self.drain()  # each of these would wait for its own time-out
