"""One table of what each job reads and each result rests on"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# Owners' table and kind, and the role, which is also the input's kind and names its column.
_LINKS = [
    ("jobs", "job", "series"),
    ("jobs", "job", "fit"),
    ("fits", "fit", "series"),
    ("forecasts", "forecast", "series"),
    ("forecasts", "forecast", "fit"),
    ("backtests", "backtest", "series"),
    ("diagnostics", "diagnostic", "series"),
]


def upgrade() -> None:
    inputs = op.create_table(
        "inputs",
        sa.Column("owner_id", sa.String(length=32), nullable=False),
        sa.Column("role", sa.String(), nullable=False),
        sa.Column("owner_kind", sa.String(), nullable=False),
        sa.Column("kind", sa.String(), nullable=False),
        sa.Column("input_id", sa.String(length=64), nullable=False),
        sa.Column("copied", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("owner_id", "role", name=op.f("pk_inputs")),
    )
    for table, owner_kind, role in _LINKS:
        op.execute(
            f"INSERT INTO inputs SELECT id, '{role}', '{owner_kind}', '{role}', {role}_id, false "
            f"FROM {table} WHERE {role}_id IS NOT NULL"
        )

    # Only a job that has yet to end will read its covariates.
    jobs = sa.table(
        "jobs",
        sa.column("id"),
        sa.column("kind"),
        sa.column("status"),
        sa.column("request", sa.JSON),
    )
    waiting = sa.select(jobs.c.id, jobs.c.request).where(
        jobs.c.kind == "fit", jobs.c.status.in_(["accepted", "running"])
    )
    covariates = [
        {
            "owner_id": job_id,
            "role": f"covariate:{name}",
            "owner_kind": "job",
            "kind": "series",
            "input_id": series_id[:64].replace("\0", "?"),
            "copied": True,
        }
        for job_id, request in op.get_bind().execute(waiting)
        for name, series_id in request.get("covariates", {}).items()
    ]
    op.bulk_insert(inputs, covariates)
    op.create_index(op.f("ix_inputs_input_id"), "inputs", ["input_id"])
    op.drop_column("jobs", "fit_id")
