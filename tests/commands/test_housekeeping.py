import lzma
import os
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tailcast.store.chunks import add_chunk
from tailcast.store.database import Database
from tailcast.store.migrate import migrate
from tailcast.store.series import add_series
from tests.compatibility.write_store import STORES
from tests.support.servers import BIN, clean_environment

pytestmark = pytest.mark.slow


def tailcast(folder, *arguments, **settings):
    options = {"env": clean_environment(**settings), "capture_output": True, "text": True}
    return subprocess.run([BIN / "tailcast", *arguments], cwd=folder, **options)


def old_store(folder, name):
    path = folder / "tailcast.db"
    path.write_bytes(lzma.decompress((STORES / f"{name}.db.xz").read_bytes()))
    return path


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


@pytest.mark.parametrize("command", [["prune", "--days", "1"], ["backup", "saved"]])
def test_in_the_wrong_place_nothing_is_made(tmp_path, database_url, command):
    ended = tailcast(tmp_path, *command, database_url=database_url)
    assert ended.returncode == 1 and "There is no Tailcast database" in ended.stderr
    assert not [*tmp_path.iterdir()]


def test_a_dry_run_and_a_back_up_leave_an_old_store_as_it_is(tmp_path):
    before = contents(path := old_store(tmp_path, "0003"))
    counted = tailcast(tmp_path, "prune", "--days", "0", "--series", "--dry-run").stdout
    assert tailcast(tmp_path, "backup", "saved.db").returncode == 0
    assert contents(path) == contents(tmp_path / "saved.db") == before
    for arguments, cause in [
        (["saved.db"], "--force"),
        (["tailcast.db", "--force"], "itself"),
        (["saved.db/below"], "Cannot write"),
        (["n" * 300], "Cannot write"),
    ]:
        assert cause in tailcast(tmp_path, "backup", *arguments).stderr
    pruned = tailcast(tmp_path, "prune", "--days", "0", "--series").stdout
    assert pruned == counted.replace("Would delete", "Deleted") and " 0 fits" not in pruned


def test_a_url_with_options_is_backed_up_over_what_a_killed_run_left(tmp_path, postgres_url):
    url = f"{postgres_url}?options=-c%20statement_timeout%3D60000"
    assert tailcast(tmp_path, "migrate", database_url=url).returncode == 0
    (tmp_path / "saved.partial").write_text("left")
    ended = tailcast(tmp_path, "backup", "saved", database_url=url)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert [path.read_bytes()[:5] for path in tmp_path.iterdir()] == [b"PGDMP"]


def test_a_dry_run_that_would_need_a_migration_says_so(tmp_path):
    before = contents(path := old_store(tmp_path, "0001"))
    assert "tailcast migrate" in tailcast(tmp_path, "prune", "--days", "0", "--dry-run").stderr
    assert contents(path) == before


@pytest.mark.parametrize("release", [None, "0003"])
def test_pruning_shrinks_a_file_that_is_open_elsewhere(tmp_path, release):
    path = old_store(tmp_path, release) if release else tmp_path / "tailcast.db"
    with closing(Database(f"sqlite:///{path}")) as database:
        migrate(database)
        before = path.stat().st_size
        with database.write() as session:
            add_series(session, {"name": None}, os.urandom(50 * 2**20))
            add_chunk(session, "0" * 32, "values", 0, os.urandom(20 * 2**20))  # of a killed upload
        ended = tailcast(tmp_path, "prune", "--days", "0", "--series")
        assert (ended.returncode, ended.stderr) == (0, "")
        assert sum(each.stat().st_size for each in tmp_path.iterdir()) < before + 3 * 2**20
