"""What to expect of each chapter in a browser, and the copy of it that opens there."""

import ast
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from longmem_book.building.chapters import Chapter, all_chapters

_WELCOME = (
    "**This notebook runs in your browser.** Choose *Run > Run All Cells*, then change whatever "
    "you like. Python takes up to a minute to start. Your edits stay in this browser, and "
    "*File > Download* saves a copy."
)
_OWN_FILE = (
    "To use your own data, drag the file into the list on the left, and put its name in `path` "
    "and its columns' names below that. The file never leaves your machine."
)


@dataclass(frozen=True)
class Outlook:
    """A chapter's entry in ``book/browser.toml``. A chapter with none runs in under a minute.

    Attributes
    ----------
    parameters : mapping
        Lighter values, which the browser's copy starts with.
    minutes : int
        How long that copy takes.
    """

    chapter: Chapter
    parameters: Mapping[str, Any] = field(default_factory=dict)
    minutes: int = 0

    def caveats(self) -> list[str]:
        """Sentences, with code between backticks, on how a run there differs from the page."""
        found = []
        if self.parameters:
            settings = ", ".join(f"`{name} = {value!r}`" for name, value in self.parameters.items())
            found.append(f"It starts with {settings}.")
        if self.minutes:
            found.append(f"Allow about {self.minutes} minute{'s' * (self.minutes > 1)}.")
        if found:
            how = "gives the full run" if self.parameters else "is much quicker"
            found.append(f"With longmem installed, `longmem run {self.chapter.name}` {how}.")
        if self.chapter.downloads():
            found.append("It downloads data from other sites as it runs.")
        return found

    def notebook(self) -> NotebookNode:
        """The chapter with its lighter parameters, below a note on how to run it."""
        notebook = self.chapter.read()
        notebook.metadata.kernelspec = {
            "display_name": "Python (Pyodide)",
            "language": "python",
            "name": "python",
        }
        for cell in notebook.cells:
            if "parameters" in cell.metadata.get("tags", ()):
                cell.source = _with_values(cell.source, self.parameters)
        paragraphs = [_WELCOME]
        paragraphs += [_OWN_FILE] if "path" in self.chapter.parameters() else []
        paragraphs += [" ".join(caveats)] if (caveats := self.caveats()) else []
        note = "\n>\n".join(f"> {paragraph}" for paragraph in paragraphs)
        notebook.cells.insert(0, new_markdown_cell(note, id="in-a-browser"))
        return notebook


def _with_values(source: str, values: Mapping[str, Any]) -> str:
    """A parameters cell with these assignments changed, and its comments kept."""
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)]) if name in values:
                original = ast.get_source_segment(source, statement)
                changed = f"\n{source}".replace(f"\n{original}", f"\n{name} = {values[name]!r}", 1)
                rest = {other: value for other, value in values.items() if other != name}
                return _with_values(changed[1:], rest)
    return source


def outlooks(root: Path) -> dict[str, Outlook]:
    """Each chapter's outlook, by the chapter's name."""
    path = root / "book" / "browser.toml"
    try:
        entries = tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
        found = {c.name: Outlook(c, **entries.get(c.name, {})) for c in all_chapters(root)}
    except (tomllib.TOMLDecodeError, TypeError) as error:
        raise ValueError(f"{path} is malformed: {error}") from None
    for name, outlook in found.items():
        if unknown := [
            key for key in outlook.parameters if key not in outlook.chapter.parameters()
        ]:
            raise ValueError(f"{path} sets {', '.join(unknown)}, which {name} does not have.")
    return found
