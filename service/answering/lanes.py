"""Which routes are answered in a child process, and in which queue their requests wait.

Each kind of answer has its own queue, so that slow tables never delay a quick result. The metrics
call a queue a `lane`.
"""

from collections.abc import Callable
from typing import Any, Literal, TypeVar, get_args

AnswerQueue = Literal["results", "tables", "questions", "pictures", "submissions", "uploads"]
ANSWER_QUEUES: tuple[AnswerQueue, ...] = get_args(AnswerQueue)
# A route that stores is marked with the first. A request whose body is large or binary takes the
# second, so that it delays no small one.
WRITING: tuple[AnswerQueue, ...] = ("submissions", "uploads")
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])

QUEUE_OF_ENDPOINT: dict[Callable[..., Any], AnswerQueue] = {}


def in_a_child(queue: AnswerQueue) -> Callable[[Endpoint], Endpoint]:
    """Marks a route to be run in a child process, after waiting in `queue`.

    The route may use only the database, and may be killed at any moment.
    """

    def mark(endpoint: Endpoint) -> Endpoint:
        QUEUE_OF_ENDPOINT[endpoint] = queue
        return endpoint

    return mark
