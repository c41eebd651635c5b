"""`longmem copy`. tests/book/test_site.py builds a copy made by an installed package."""

import json
import re

import pytest

from longmem_book.command.cli import main
from longmem_book.command.copying import copy_book

WANTED = {"_toc.yml", "_config.yml", "book/_static/a.css", "coursework/adl.ipynb", "data/a.csv"}
UNWANTED = {"book/.ipynb_checkpoints/a.ipynb", "data/__pycache__/a.pyc", "tests/a.py"}


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def source(tmp_path):
    for name in WANTED | UNWANTED:
        path = tmp_path / "source" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(name)
        path.chmod(0o444)
    return tmp_path / "source"


def test_a_copy_has_the_book_and_coursework_without_litter_and_can_be_edited(source, tmp_path):
    copy_book(tmp_path / "new/folder", source)
    assert contents(tmp_path / "new/folder") == {name: name for name in WANTED}
    assert all((tmp_path / "new/folder" / name).stat().st_mode & 0o200 for name in WANTED)


@pytest.mark.parametrize(
    ("existing", "target", "message"),
    [
        ("mine/_toc.yml", "mine", "already has _toc.yml"),
        ("mine/data/survey.csv", "mine", "already has data"),
        ("mine", "mine", "is a file"),
        ("mine", "source/book/inner", "inside the book"),
    ],
)
def test_a_copy_that_would_disturb_anything_writes_nothing(source, existing, target, message):
    folder = source.parent
    (folder / existing).parent.mkdir(parents=True, exist_ok=True)
    (folder / existing).write_text("my work")
    before = contents(folder)
    with pytest.raises(ValueError, match=message):
        copy_book(folder / target, source)
    assert contents(folder) == before


def cell(kind, source, *tags):
    return {"cell_type": kind, "metadata": {"tags": [*tags]}, "source": source.splitlines(True)}


def test_a_students_copy_drops_solutions_whether_tagged_or_fenced(tmp_path):
    start, end = "```{solution-start} one\n:class: dropdown\n```", "```{solution-end}\n```"
    cells = [
        cell("markdown", "First", "exercise"),
        cell("markdown", "secret", "solution"),
        cell("code", "secret", "solution"),
        cell("markdown", f"```{{exercise}} Second\n```\n\n{start}\n\nsecret"),
        cell("code", "secret"),
        cell("markdown", f"secret\n\n{end}\n\nThird\n\n{start}\nsecret\n{end}\n{start}"),
        cell("markdown", "secret"),
        cell("markdown", end),
        cell("code", "after"),
    ]
    (tmp_path / "source/book").mkdir(parents=True)
    (tmp_path / "source/book/a.ipynb").write_text(json.dumps({"cells": cells}), encoding="utf-8")
    copy_book(tmp_path / "copy", tmp_path / "source", student=True)
    kept = json.loads((tmp_path / "copy/book/a.ipynb").read_bytes())["cells"]
    sources = ["".join(cell["source"]) for cell in kept]
    assert sources == ["First", "```{exercise} Second\n```", "Third", "after"]


def test_a_students_copy_of_the_book_has_every_exercise_and_no_solution(root, tmp_path, capsys):
    def count(folder, pattern):
        chapters = (folder / "book").glob("*/*.ipynb")
        return sum(len(re.findall(pattern, path.read_text(encoding="utf-8"))) for path in chapters)

    assert main(["copy", str(tmp_path), "--student"]) == 0
    assert "in Jupyter" in capsys.readouterr().out
    exercise, solution = r'"exercise"|\{exercise\}', r'"solution"|\{solution-'
    assert count(tmp_path, exercise) == count(root, exercise) > 0
    assert count(tmp_path, solution) == 0 < count(root, solution)
    assert not (tmp_path / "coursework").exists()
