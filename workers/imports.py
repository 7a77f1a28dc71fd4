"""Runs the parts of an import, which reads NetCDF files or Zarr stores into a dataset.

There are four stages, each of one part or many: plan, read a piece, check a group of chunks, and
conclude. Their arrays pass through the table of chunks, so workers share nothing but the database
and the source.
"""

import hashlib
import json
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from tailcast.models.base import DataError
from tailcast.models.progress import Progress
from tailcast.models.records.calendar import times_of
from tailcast.readers.cf.fields import RaggedError
from tailcast.readers.datasets.grids import GridReading
from tailcast.readers.datasets.opening import GridFiles
from tailcast.readers.datasets.shelf import INDEX, KEPT
from tailcast.readers.options import FileOptions
from tailcast.readers.origins import with_origin
from tailcast.readers.sources.locations import file_at, listed, source_files
from tailcast.store import parts
from tailcast.store.chunks import add_chunk, delete_chunk, delete_chunks, read_chunk
from tailcast.store.database import Database
from tailcast.store.datasets import add_dataset
from tailcast.store.jobs import Claim
from tailcast.store.packing import Arrays, pack_arrays
from tailcast.store.rows import find
from tailcast.store.tables import Document, JobRow

_PLAN = "plan"


class Step(NamedTuple):
    """Gives the job's percentages before and after a step, its message, and the next step."""

    percentages: tuple[int, int]
    message: str
    following: str


_STEPS = {
    "plan": Step((0, 1), "Opened the files", "read"),
    "read": Step((1, 75), "Read {done:,} of {total:,} pieces", "check"),
    "check": Step((75, 99), "Checked {done:,} of {total:,} groups of sites", "conclude"),
    "conclude": Step((99, 99), "Made the index", ""),
}


@dataclass
class JobShelf:
    """Gets what earlier parts stored, and holds what this one makes until it is finished."""

    database: Database
    owner_id: str
    made: dict[tuple[str, int], bytes] = field(default_factory=dict)
    used: set[tuple[str, int]] = field(default_factory=set)

    def put(self, name: str, position: int, arrays: Arrays) -> None:
        self.made[name, position] = pack_arrays(arrays)

    def get(self, name: str, position: int) -> Arrays:
        self.used.add((name, position))
        with self.database.read() as session:
            return read_chunk(session, self.owner_id, name, position)


@dataclass
class ImportPart:
    """Holds a part's inputs, and then its result."""

    request: Document  # the import's
    shelf: JobShelf
    plan: Document  # the files' URLs, their digest, and the number of parts of each step
    tallies: dict[str, list[Document]]  # by earlier step, if this is the last
    result: Document = field(default_factory=dict)


class ImportSteps:
    """Loads, computes and finishes parts. It remembers the headers of the latest import's files."""

    def __init__(self, allowed: tuple[str, ...]) -> None:
        self._allowed = allowed
        self._latest: tuple[str | None, GridFiles, GridReading] | None = None

    def load(self, database: Database, claim: Claim) -> ImportPart:
        """Return the part's inputs."""
        with database.read() as session:
            parent, step = find(session, JobRow, claim.parent_id or ""), claim.stage
            shelf, plan = JobShelf(database, parent.chunks_id or ""), {}
            if step != "plan":
                plan = json.loads(read_chunk(session, shelf.owner_id, _PLAN, 0)[_PLAN].tobytes())
            tallies = parts.tallies_of(session, parent) if step == "conclude" else {}
            return ImportPart(parent.request, shelf, plan, tallies)

    def compute(self, claim: Claim, part: ImportPart, progress: Progress) -> ImportPart:
        """Take the part's step. What it makes stays on its shelf."""
        step, number, shelf = claim.stage, claim.request["number"], part.shelf
        urls = part.plan.get("urls") or listed(part.request["source"], self._allowed)
        options = FileOptions(**part.request["options"])
        files, grid = self._opened(claim, urls, options, progress)
        counts = {"plan": 1, "read": len(grid.pieces), "check": len(grid.groups), "conclude": 1}
        digest = hashlib.sha256(
            times_of(grid.field.axis).tobytes() + grid.field.places.lat.tobytes()
        )
        plan = {"urls": urls, "digest": digest.hexdigest(), "counts": counts}
        if part.plan not in ({}, plan):
            raise DataError("The source changed while it was read. Import it again.")
        with closing(files):
            if step == "plan":
                part.plan = plan
                shelf.put(_PLAN, 0, {_PLAN: np.frombuffer(json.dumps(plan).encode(), np.uint8)})
            elif step == "read":
                part.result = grid.read_piece(number, shelf, progress)
            elif step == "check":
                part.result = grid.check_group(number, shelf, progress)
            else:
                part.result = grid.conclude(part.tallies["read"], part.tallies["check"], shelf)
                part.result["read_as"]["source"] = part.request["source"]
                part.result = with_origin(part.result, source_files(urls, self._allowed), options)
        return part

    def finish(self, session: Session, claim: Claim, part: ImportPart) -> bool:
        """Store what the part made, and add any next step. Return False if the claim is lost."""
        name, shelf, counts = claim.stage or "", part.shelf, part.plan["counts"]
        parent, step = parts.lock_parent(session, claim), _STEPS[name]
        ending = part.result, step.percentages, step.message
        if parent is None or (left := parts.end_part(session, claim, parent, *ending)) is None:
            return False
        # Each summary is used once, and its room is then free for the chunks.
        for key in shelf.used if name == "check" else ():
            delete_chunk(session, shelf.owner_id, *key)
        for key, data in shelf.made.items():
            if key[0] != INDEX:
                add_chunk(session, shelf.owner_id, *key, data)
        if name == "conclude":
            delete_chunks(session, [shelf.owner_id], but=KEPT)
            add_dataset(session, shelf.owner_id, part.result, shelf.made[INDEX, 0])
            parts.succeed_parent(session, parent)
        elif not left:
            numbers = range(counts[step.following])
            parts.add_stage(session, parent, step.following, [{"number": k} for k in numbers])
        return True

    def _opened(
        self, claim: Claim, urls: list[str], options: FileOptions, progress: Progress
    ) -> tuple[GridFiles, GridReading]:
        if not self._latest or self._latest[0] != claim.parent_id:
            sources = [file_at(url, self._allowed) for url in urls]
            try:
                files = GridFiles(sources, options, progress=progress.part(0, 0.1))
            except RaggedError:
                raise DataError(
                    "A ragged array cannot be imported. Post it to /v1/datasets."
                ) from None
            with closing(files):
                self._latest = claim.parent_id, files, GridReading(files.fields, options)
        return self._latest[1:]
