"""The book's notebooks: finding them, and what each needs."""

import ast
import difflib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import nbformat

from longmem_core.datasets.downloads import DataUnavailable, downloads, fetch


@cache
def _why_unavailable(dataset: str) -> str:
    try:
        for download in downloads():
            if download.dataset == dataset:
                fetch(download)
    except DataUnavailable as error:
        return str(error)
    return ""


@dataclass(frozen=True)
class Chapter:
    """A notebook of the book. Its name is its path below ``book/``, such as ``adl/theory``."""

    name: str
    path: Path

    def read(self) -> nbformat.NotebookNode:
        return nbformat.read(self.path, as_version=4)

    def code(self, tag: str | None = None) -> str:
        """The source of all code cells, or of those with ``tag``."""
        return "\n".join(
            cell.source
            for cell in self.read().cells
            if cell.cell_type == "code" and (tag is None or tag in cell.metadata.get("tags", ()))
        )

    def parameters(self) -> dict[str, Any]:
        """The defaults in the ``parameters`` cell, which must be plain values."""
        defaults = {}
        for statement in ast.parse(self.code("parameters")).body:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    defaults[name] = ast.literal_eval(value)
                case _:
                    raise ValueError(f"{self.name}: a parameters cell holds only `name = value`.")
        return defaults

    def missing_data(self) -> list[str]:
        """For each data set that it loads and cannot have, the cause and the cure."""
        loaded = set(re.findall(r"""\bload\(\s*["'](\w+)["']""", self.code()))
        return [reason for name in sorted(loaded) if (reason := _why_unavailable(name))]

    def reads_scorecard(self) -> bool:
        """Whether it must wait for the chapters that write the scorecard."""
        return "read_scorecard(" in self.code()


def all_chapters(root: Path) -> list[Chapter]:
    """Every notebook below ``root/book``."""
    book = root / "book"
    return [
        Chapter(path.relative_to(book).with_suffix("").as_posix(), path)
        for path in sorted(book.rglob("*.ipynb"))
        if ".ipynb_checkpoints" not in path.parts
    ]


def find_chapter(root: Path, name: str) -> Chapter:
    """The chapter with this name or path."""
    chapters = {chapter.name: chapter for chapter in all_chapters(root)}
    wanted = Path(name).as_posix().removeprefix("book/").removesuffix(".ipynb")
    if wanted not in chapters:
        nearest = difflib.get_close_matches(wanted, chapters, n=1)
        hint = f"Did you mean {nearest[0]}? " if nearest else ""
        raise ValueError(f"There is no chapter {name!r}. {hint}Choose from: {', '.join(chapters)}.")
    return chapters[wanted]
