from contextlib import closing

import pytest
from sqlalchemy import delete, event, func, select, update

from tailcast.store import jobs
from tailcast.store.backlog import check_room
from tailcast.store.database import Database
from tailcast.store.deleting import delete_item
from tailcast.store.errors import QueueFullError
from tailcast.store.inputs import series_input
from tailcast.store.migrate import migrate
from tailcast.store.rows import page
from tailcast.store.series import add_series
from tailcast.store.tables import Base, JobRow, SeriesRow
from tailcast.store.turns import job_in_turn
from tailcast.store.workspaces import NoWorkspaceError, in_workspace


def add_jobs(database, workspace, count, series_id="none"):
    with in_workspace(workspace), database.write() as session:
        inputs = [series_input(series_id)]
        return [jobs.add_job(session, "fit", {}, inputs).id for _ in range(count)]


def test_a_table_has_a_workspace_unless_it_is_reached_through_one_that_has():
    without = {name for name, table in Base.metadata.tables.items() if "workspace" not in table.c}
    assert without == {"chunks", "parameter_sets", "prediction_bands", "first_answers"}


def test_a_query_that_names_no_workspace_is_confined_all_the_same(database):
    (theirs,), own = add_jobs(database, "a", 1), add_jobs(database, "b", 2)
    with in_workspace("b"), database.write() as session:
        assert session.get(JobRow, theirs) is None
        assert session.scalar(select(func.count(JobRow.id))) == 2
        assert (
            sorted(session.scalars(update(JobRow).values(progress=1).returning(JobRow.id))) == own
        )
        assert session.execute(delete(JobRow)).rowcount == 2
    with database.read() as session:
        assert session.execute(select(JobRow.id, JobRow.progress)).all() == [(theirs, 0)]


def test_a_request_that_has_lost_its_workspace_reads_nothing(database):
    url = database.engine.url.render_as_string(hide_password=False)
    guarded = Database(url, for_requests=True)
    with closing(guarded), guarded.read() as session, pytest.raises(NoWorkspaceError):
        session.scalar(select(JobRow))


def test_anothers_jobs_neither_fill_the_queue_nor_hold_a_series(database):
    with in_workspace("a"), database.write() as session:
        series_id = add_series(session, {"name": None}, b"").id
    add_jobs(database, "b", 3, series_id)  # as a batch may, which does not look its ids up
    with in_workspace("a"), database.write() as session:
        check_room(session, limit=2)
        delete_item(session, "series", series_id, cascade=False)
        assert session.get(SeriesRow, series_id) is None
    with in_workspace("b"), database.read() as session, pytest.raises(QueueFullError):
        check_room(session, limit=2)


def test_workspaces_take_turns_and_each_keeps_its_order(database):
    ids = {
        name: add_jobs(database, name, count) for name, count in {"b": 4, "a": 2, "c": 1}.items()
    }
    queue, last, ran = [id for own in ids.values() for id in own], "", []
    while queue:
        with database.write() as session:
            chosen = job_in_turn(session, queue[0], last)
            if claim := jobs.claim_job(session, chosen, 60):
                last = claim.workspace
                ran.append(f"{last}{ids[last].index(chosen)}")
        queue = queue[chosen == queue[0] :]
    assert ran == ["a0", "b0", "c0", "a1", "b1", "b2", "b3"]


@pytest.mark.parametrize(
    ("filters", "index"),
    [({}, "workspace_id"), ({"series_id": "x"}, "series_id_id"), ({"name": "x"}, "name")],
)
def test_sqlite_uses_the_workspaces_index_only_for_want_of_a_better(tmp_path, filters, index):
    sent = []
    with closing(Database(f"sqlite:///{tmp_path}/test.db")) as database:
        migrate(database)
        event.listen(database.engine, "before_cursor_execute", lambda *given: sent.append(given))
        with in_workspace("a"), database.read() as session:
            page(session, JobRow, 10, None, **filters)
            query, values = sent[-1][2:4]
            plan = session.connection().exec_driver_sql(f"EXPLAIN QUERY PLAN {query}", values)
            assert f"INDEX ix_jobs_{index} " in plan.first()[-1]
