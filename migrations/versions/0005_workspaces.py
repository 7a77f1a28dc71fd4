"""Workspaces. All that is stored belongs to `default`"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_LISTED = (
    *("series", "datasets", "batches", "jobs"),
    *("fits", "forecasts", "projections", "backtests", "diagnostics"),
)


def upgrade() -> None:
    for table in (*_LISTED, "inputs"):
        column = sa.Column("workspace", sa.String(64), nullable=False, server_default="default")
        op.add_column(table, column)
    for table in _LISTED:
        op.create_index(op.f(f"ix_{table}_workspace_id"), table, ["workspace", "id"])
    op.create_index(op.f("ix_jobs_status_workspace_id"), "jobs", ["status", "workspace", "id"])
