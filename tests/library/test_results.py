import pickle

import pandas as pd
import pytest

import tailcast

pytestmark = pytest.mark.slow

ONE = {"scenarios": "ssp245", "at": 2050, "periods": 100}


def test_a_projection_asks_its_fit_and_the_answers_agree_with_its_table(calls, samples):
    result = calls.project(samples / "station.csv", **ONE)
    level = result.to_pandas().level[0]
    assert result.ask("return_levels", period=100, year=2050)["levels"][0]["level"] == level
    chance = result.ask("exceedance", value=level, year=2050)["probability"]["estimate"]
    assert chance == pytest.approx(0.01, rel=1e-3)
    with pytest.raises(tailcast.RequestError, match=r"It answers: .*exceedance"):
        result.ask("exceedence")
    with pytest.raises(tailcast.RequestError, match="one series"):
        result.assets(samples / "assets.csv")


def test_each_suffix_is_saved_and_a_failure_leaves_the_older_file(calls, samples, tmp_path):
    result = calls.project(samples / "grid.nc", **ONE)
    marks = {"json": b"{", "csv": b'"site"', "parquet": b"PAR1", "nc": b"\x89HDF", "tif": b"II"}
    marks |= {"png": b"\x89PNG", "svg": b"<?xml", "html": b"<!doctype"}
    for suffix, mark in marks.items():
        assert result.save(tmp_path / f"a.{suffix}").read_bytes().startswith(mark)
    assert result.plot()._repr_png_() == (tmp_path / "a.png").read_bytes()
    table = pd.read_csv(result.save(tmp_path / "a.csv", assets=samples / "assets.csv", period=20))
    assert set(table.period.dropna()) == {20}
    for name, query in (("a.png", {"kind": "none"}), ("a.docx", {})):
        with pytest.raises(tailcast.RequestError):
            result.save(tmp_path / name, **query)
    with pytest.raises(FileNotFoundError, match=r"b\.csv"):
        result.save(tmp_path / "none/b.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(f"a.{end}" for end in marks)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_summary_has_the_warnings_and_a_users_text_stays_text(calls, samples):
    result = calls.project(samples / "station.csv", name="<script>$1 and $2", at=2100)
    assert "the 100-year heat is" in repr(result) and "Warning: The series saw" in repr(result)
    assert result.warnings[0].code == result.warnings[0]["code"] == "far_warming"
    for shown in (result, result.source):
        assert "&lt;script&gt;" in shown._repr_html_() and "<script" not in shown._repr_html_()


def test_results_and_errors_can_be_sent_between_a_users_processes(samples):
    result = tailcast.project(samples / "grid.nc", **ONE)
    assert pickle.loads(pickle.dumps(result)).to_pandas().equals(result.to_pandas())
    error = pickle.loads(pickle.dumps(tailcast.RequestError("Which?", "ambiguous", "value", ["a"])))
    assert (str(error), error.code, error.candidates) == ("Which?", "ambiguous", ["a"])
