"""Keeps the first answer to each idempotency key, so that a repeated request makes nothing new."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from tailcast.store.database import Database
from tailcast.store.errors import KeyReusedError
from tailcast.store.tables import FirstAnswerRow
from tailcast.store.workspaces import own_key

Answer = TypeVar("Answer", bound=BaseModel)


@dataclass(frozen=True)
class Idempotency:
    """Holds the SHA-256 digests of a client's idempotency key and of its request."""

    key: str
    fingerprint: str


@dataclass(frozen=True)
class WriteOnce(Generic[Answer]):
    """Writes once for each idempotency key, or every time if there is no key."""

    database: Database
    idempotency: Idempotency | None
    answer_type: type[Answer]

    def first_answer(self) -> Answer | None:
        """Return the answer that this key has had, if any. Refuse a key of another request."""
        if self.idempotency is None:
            return None
        with self.database.read() as session:
            row = session.get(FirstAnswerRow, own_key(self.idempotency.key))
        if row and row.fingerprint != self.idempotency.fingerprint:
            message = "This Idempotency-Key came before with another request. Use a new key."
            raise KeyReusedError(message)
        return self.answer_type.model_validate(row.answer) if row else None

    def write(self, create: Callable[[Session], Answer]) -> Answer:
        """Call `create` in one transaction, and return its answer.

        The key is inserted first, in the same transaction. So of requests that race with one key,
        only one calls `create`, and the others return its answer.
        """
        try:
            with self.database.write() as session:
                if self.idempotency is None:
                    return create(session)
                key, fingerprint = own_key(self.idempotency.key), self.idempotency.fingerprint
                session.add(row := FirstAnswerRow(key=key, fingerprint=fingerprint, answer={}))
                session.flush()
                answer = create(session)
                row.answer = answer.model_dump(mode="json")
                return answer
        except IntegrityError:
            if (first := self.first_answer()) is None:
                raise
            return first
