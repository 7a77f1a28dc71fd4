"""Loads, computes and finishes one part of a job on a dataset. A stage's last adds the next."""

from typing import Any, NamedTuple

from sqlalchemy.orm import Session

from tailcast.models.analyses.kinds import KINDS
from tailcast.models.progress import Progress
from tailcast.models.records.datasets import chunk_from
from tailcast.models.records.job_stages import JobStage, PartResult, StageInputs
from tailcast.readers.datasets.shelf import VALUES
from tailcast.store import parts
from tailcast.store.chunks import add_chunk, delete_groups, read_chunk
from tailcast.store.database import Database
from tailcast.store.inputs import hold_for_result, inputs_of
from tailcast.store.jobs import Claim
from tailcast.store.packing import pack_arrays
from tailcast.store.results import add_result
from tailcast.store.rows import find
from tailcast.store.tables import JobRow
from tailcast.workers.provenance import audit_columns
from tailcast.workers.stored import load_dataset_index, load_every_series, load_runs


class LoadedPart(NamedTuple):
    """Holds a part's inputs, its own stage, and all those of its job."""

    inputs: StageInputs[Any]
    stage: JobStage
    stages: list[JobStage]


def load(database: Database, claim: Claim) -> LoadedPart:
    """Return the part's inputs. In a stage by chunks, it reads only its own."""
    with database.read() as session:
        parent, kind = find(session, JobRow, claim.parent_id or ""), KINDS[claim.kind]
        support, number = (
            kind.over_sites(parent.request["model"]["type"]),
            claim.request["position"],
        )
        stages = support.stages(plan := support.part(**claim.request["part"]))
        stage = next(each for each in stages if each.name == claim.stage)
        named, dataset_id = inputs_of(session, parent.id), parent.dataset_id or ""
        runs, by_chunk = load_runs(session, named), stage.parts is None
        index = load_dataset_index(session, dataset_id) if runs or not by_chunk else None
        positions = range(len(index.starts) - 1) if index and not by_chunk else [number]
        inputs = StageInputs(
            request=kind.request(**parent.request),
            plan=plan,
            number=number,
            paths=load_every_series(session, named),
            runs=runs,
            chunk=chunk_from(read_chunk(session, dataset_id, VALUES, number)) if by_chunk else None,
            index=index,
            arrays={
                name: [read_chunk(session, parent.chunks_id or "", name, k) for k in positions]
                for name in stage.reads
            },
            tallies={} if by_chunk else parts.tallies_of(session, parent),
        )
    return LoadedPart(inputs, stage, stages)


def compute(claim: Claim, part: LoadedPart, progress: Progress) -> tuple[LoadedPart, PartResult]:
    """Return the part's result, beside the part, which `finish` needs again."""
    return part, part.stage.run(part.inputs, progress)


def finish(session: Session, claim: Claim, results: tuple[LoadedPart, PartResult]) -> bool:
    """Store what the part made. If it ends its stage, add the next one or else the job's result.

    It returns False if the claim is lost or the job has ended, and then stores nothing.
    """
    (inputs, stage, stages), result = results
    kept = hold_for_result(session, claim.parent_id or "")
    parent, shown = parts.lock_parent(session, claim), (stage.percentages, stage.message)
    if not parent or (left := parts.end_part(session, claim, parent, result.tally, *shown)) is None:
        return False
    owner_id = parent.chunks_id or ""
    for name, arrays in result.groups.items():
        add_chunk(session, owner_id, name, inputs.number, pack_arrays(arrays))
    for name, chunks in result.by_chunk.items():
        for position, arrays in enumerate(chunks):
            add_chunk(session, owner_id, name, position, pack_arrays(arrays))
    if result.whole:
        delete_groups(session, owner_id, [name for each in stages for name in each.reads])
        document = result.whole.model_dump(mode="json")
        audit = audit_columns(session, parent, document)
        add_result(session, claim.kind, document, kept, owner_id, **audit)
        parts.succeed_parent(session, parent)
    elif not left:
        following = stages[stages.index(stage) + 1]
        requests = [claim.request | {"position": k} for k in range(following.parts or 0)]
        requests = requests or parts.requests_of(session, parent, stages[0].name)
        parts.add_stage(session, parent, following.name, requests)
    return True
