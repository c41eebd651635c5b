"""A course folder made by the first release still grades.

The archive holds what that release's `longmem assign` and `longmem grade` wrote for two students,
and their submissions: ada answers everything, and ben the first question on panels.
"""

import csv
import tarfile
from pathlib import Path

import pytest

from longmem_book.command.cli import main
from longmem_book.coursework import PROBLEM_SETS


def marks(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("problem_set", PROBLEM_SETS)
def test_it_gets_the_same_marks_and_keeps_its_files(problem_set, tmp_path, monkeypatch):
    with tarfile.open(Path(__file__).with_name("course-9777691.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    assert main(["grade", problem_set, f"submissions/{problem_set}"]) == 0

    then, now = (marks(f"course/marks/{problem_set}{run}.csv") for run in ("", "-2"))
    assert then[0]["total"] == then[0]["out_of"]
    assert [{column: row[column] for column in then[0]} for row in now] == then
    assert {path: path.read_bytes() for path in before} == before
