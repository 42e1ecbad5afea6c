"""Safe CSV, and folders of results that survive failure."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxdemog._errors import InputError
from jaxdemog.tables import check_destination, publish, read_csv_written, write_csv, write_file

EARLIER = {"a.csv": "old a", "inputs/b.csv": "old b", "report.html": "old report"}
LATER = {"a.csv": "new a", "inputs/b.csv": "new b", "c.csv": "new c"}
TEXT = st.text("a1é.e-=+@,;'\" \t\r\n", min_size=1) | st.sampled_from(
    ["NA", "007", "True", "'x", "=1", "a\rb"]
)


@given(
    st.lists(
        st.tuples(TEXT, st.floats(), st.integers(-(10**17), 10**17), st.booleans()), min_size=1
    )
)
def test_csv_round_trip(tmp_path_factory, rows):
    frame = pd.DataFrame(rows, columns=["=text", "float", "integer", "flag"])
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_csv(frame, path)
    pd.testing.assert_frame_equal(read_csv_written(path), frame, check_exact=True)


def test_text_is_never_a_formula_and_numbers_stay_numbers():
    stream = io.StringIO()
    write_csv(pd.DataFrame({"@name": ["=1+1", " -2+3", "Togo"], "x": [-1.5, np.nan, 2]}), stream)
    rows = list(csv.reader(io.StringIO(stream.getvalue())))
    assert rows == [["'@name", "x"], ["'=1+1", "-1.5"], ["' -2+3", ""], ["Togo", "2.0"]]


def test_write_file_explains_a_missing_folder(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_file(tmp_path / "absent" / "a.txt", "text")


def put(folder, files, **options):
    with publish(folder, **options) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            write_file(staging / name, text)


def visible(folder):
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return {name: (folder / name).read_text() for name in names if not name.startswith(".")}


def test_a_result_replaces_the_earlier_one_and_spares_other_files(tmp_path):
    put(tmp_path, EARLIER)
    (tmp_path / "mine.txt").write_text("mine")
    put(tmp_path, LATER)
    assert visible(tmp_path) == LATER | {"mine.txt": "mine"}


def test_a_result_can_be_added_to(tmp_path):
    put(tmp_path, LATER)
    put(tmp_path, {"report.html": "report"}, keep_earlier=True)
    assert visible(tmp_path) == LATER | {"report.html": "report"}
    put(tmp_path, LATER)
    assert visible(tmp_path) == LATER


def test_an_edited_file_is_not_removed(tmp_path):
    put(tmp_path, EARLIER)
    (tmp_path / "report.html").write_text("edited")
    put(tmp_path, LATER)
    assert visible(tmp_path)["report.html"] == "edited"


def test_refusals(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        check_destination(tmp_path, ["a.csv"])
    with pytest.raises(InputError, match="did not write"):
        put(tmp_path, LATER)
    with pytest.raises(InputError, match="not a folder"):
        check_destination(tmp_path / "a.csv" / "below", [])
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_failed_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), publish(tmp_path / "out") as staging:
        write_file(staging / "a.csv", "half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def failing_replace(after, fail):
    """`Path.replace`, which fails once, after so many calls."""
    calls = iter(range(1000))

    def replace(source, target):
        if next(calls) == after:
            fail()
        os.replace(source, target)

    return replace


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("after", range(13))
def test_an_interruption_at_any_step_leaves_the_earlier_result(tmp_path, monkeypatch, after):
    put(tmp_path, EARLIER)
    monkeypatch.setattr(Path, "replace", failing_replace(after, interrupt))
    with pytest.raises(KeyboardInterrupt):
        put(tmp_path, LATER)
    assert visible(tmp_path) == EARLIER


def test_a_run_killed_in_the_exchange_is_undone_by_the_next(tmp_path):
    put(tmp_path, EARLIER)
    code = f"""
import itertools, os, pathlib
from jaxdemog.tables import publish
calls = itertools.count()
with publish({str(tmp_path)!r}) as staging:
    for name in ("a.csv", "c.csv"):
        (staging / name).write_text("new")
    pathlib.Path.replace = lambda *paths: os._exit(9) if next(calls) == 8 else os.replace(*paths)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    assert visible(tmp_path) != EARLIER
    check_destination(tmp_path, LATER)
    assert visible(tmp_path) == EARLIER


def test_a_result_is_kept_whole_when_a_file_of_the_earlier_one_is_in_use(tmp_path, hold):
    def write(text):
        with publish(tmp_path) as staging:
            for name in ("a.csv", "b.csv"):
                (staging / name).write_text(text)

    write("old")
    hold(tmp_path / "b.csv")
    for text, aside in (("new", "new-results"), ("newer", "new-results-2")):
        with pytest.raises(InputError, match=rf"b\.csv is open in another program.*{aside}\.$"):
            write(text)
        assert [path.read_text() for path in (tmp_path / aside).glob("*.csv")] == [text] * 2
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == ["old"] * 2
    with pytest.raises(InputError, match="open in another program"):
        write_file(tmp_path / "b.csv", "new")


@given(st.lists(st.floats(), min_size=1), st.integers(-(2**59), 2**59))
def test_columns_of_numbers_keep_every_digit(numbers, whole):
    text = io.StringIO()
    write_csv(pd.DataFrame({"x": numbers, "n": whole}), text)
    cells = [line.split(",") for line in text.getvalue().splitlines()[1:]]
    assert [repr(float(x or "nan")) for x, _ in cells] == list(map(repr, numbers))
    assert {n for _, n in cells} == {str(whole)}


def test_a_long_table_of_mixed_columns_comes_back_whole(tmp_path):
    random, rows = np.random.default_rng(0), 10_001
    numbers = random.normal(size=(4, rows)) * 10.0 ** random.integers(-30, 30, (4, rows))
    numbers[random.random(numbers.shape) < 0.1] = np.nan
    numbers[2, 5000] = np.inf
    frame = pd.DataFrame(dict(zip("abcd", numbers, strict=True)))
    frame.insert(0, "row", np.arange(rows))
    frame.insert(1, "large", np.arange(rows) + 2**55)
    frame.insert(3, "text", random.choice(["a],[b", "null"], rows))
    write_csv(frame, tmp_path / "long.csv")
    exactly = dict.fromkeys("abcd", lambda cell: float(cell or "nan"))
    found = pd.read_csv(tmp_path / "long.csv", converters=exactly, keep_default_na=False)
    pd.testing.assert_frame_equal(found, frame, check_exact=True)
