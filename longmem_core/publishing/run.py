"""``longmem run``: one chapter with other parameters, written outside the book."""

import ast
import difflib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from longmem_core.publishing.chapters import Chapter
from longmem_core.publishing.execute import execute
from longmem_core.publishing.storing import store


def _literal(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    try:
        return words[text.lower()] if text.lower() in words else ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def parse_value(name: str, text: str, default: Any) -> Any:
    """A value typed on the command line, as the kind of thing that its default is."""
    if isinstance(default, str):
        return text
    value = _literal(text)
    if isinstance(default, list | tuple):
        if text.startswith(("[", "(")) and isinstance(value, list | tuple):
            return list(value)
        items = [item.strip() for item in text.strip("[]").split(",") if item.strip()]
        names = all(isinstance(item, str) for item in default)
        return items if names else [parse_value(name, item, default[0]) for item in items]
    if type(default) is int and isinstance(value, float) and value.is_integer():
        return int(value)
    kinds = {bool: "true or false", int: "a whole number", float: "a number"}
    fits = type(value) is type(default) or (type(default), type(value)) == (float, int)
    if type(default) in kinds and not fits:
        raise ValueError(f"The parameter {name} takes {kinds[type(default)]}, not {text!r}.")
    return value


def parse_parameters(chapter: Chapter, pairs: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Values for a chapter's parameters. papermill would only warn about a misspelt name."""
    defaults = chapter.parameters()
    for name, _ in pairs:
        if name not in defaults:
            nearest = difflib.get_close_matches(name, defaults, n=1)
            hint = f"Did you mean {nearest[0]}? " if nearest else ""
            raise ValueError(
                f"{chapter.name} has no parameter {name!r}. {hint}"
                f"It has: {', '.join(defaults) or 'none'}."
            )
    return {name: parse_value(name, text, defaults[name]) for name, text in pairs}


def _unused_path(chapter: Chapter) -> Path:
    stem, number = chapter.name.replace("/", "-"), 1
    path = Path("runs", f"{stem}.ipynb")
    while path.exists():
        number += 1
        path = path.with_stem(f"{stem}-{number}")
    return path


def run_chapter(
    root: Path,
    chapter: Chapter,
    pairs: Sequence[Sequence[str]],
    output: Path | None = None,
    scheduler: str | None = None,
) -> Path:
    """Execute a copy of the chapter in the current folder, and return where it was written."""
    parameters = parse_parameters(chapter, pairs)
    output = output or _unused_path(chapter)
    if output.suffix != ".ipynb":
        raise ValueError(f"The output must be an .ipynb file, not {output}.")
    if output.resolve().is_relative_to((root / "book").resolve()):
        raise ValueError(f"{output} is inside the book. Write a run somewhere else.")
    if scheduler:
        os.environ["LONGMEM_SCHEDULER"] = scheduler
    store(execute(chapter, parameters, cwd=Path.cwd(), progress=True), output)
    return output
