"""Defines the pages, queries and responses that many routes share."""

from typing import Annotated, Generic, TypeVar

from fastapi import Request, Response
from pydantic import BaseModel, Field

from tailcast.models.base import Frozen, Id
from tailcast.readers.reading import Text
from tailcast.service.links import public

Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    """Holds one page of a list."""

    items: list[Item]
    """The newest come first."""
    next: str | None
    """This is the URL of the next page, or null on the last."""


class PageQuery(Frozen):
    """Says which page of a list is wanted."""

    limit: Annotated[int, Field(ge=1, le=1000)] = 50
    before: Id | None = None
    """List only what is older than this id. A page's `next` sets it."""


class NameQuery(PageQuery):
    """Filters a list of series or datasets by name."""

    name: Text | None = None


class DeleteQuery(Frozen):
    """Says what to do with whatever depends on the item that is deleted."""

    cascade: bool = False
    """Also delete what depends on it, and cancel its unfinished jobs."""


def paged(request: Request, items: list[Item], before: str | None) -> Page[Item]:
    """Return a page of a list, with a relative link to any items older than `before`."""
    if before is None:
        return Page(items=items, next=None)
    query = request.url.include_query_params(before=before).query
    return Page(items=items, next=f"{request.url.path}?{query}")


def set_location(response: Response, collection: str, identifier: str) -> None:
    """Point the `Location` header to an item that the request has made."""
    response.headers["Location"] = public(f"/v1/{collection}/{identifier}")
