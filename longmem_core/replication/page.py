"""A chapter's computed prose: sentences, tables, checked claims and its scorecard rows."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from longmem_core._common import EstimationWarning
from longmem_core._markup import escape_markdown, format_number, markdown_table
from longmem_core.replication.scorecard import MIME_TYPE, Score


def publish(bundle: dict[str, Any], metadata: dict[str, Any] | None = None) -> None:
    """Send one output to the notebook."""
    from IPython.display import display  # present wherever a notebook runs

    display(bundle, metadata=metadata, raw=True)


def say(markdown: str) -> None:
    """Show a sentence that holds computed numbers."""
    publish({"text/markdown": markdown})


def show_table(
    table: pd.DataFrame,
    caption: str,
    *,
    digits: int | Mapping[Any, int] = 3,
    fold: bool = False,
    escape: bool = False,
) -> None:
    """Show every row of ``table``, rounded, as a real table on the site, in print and in Jupyter.

    ``digits`` is one number, or one for each column (3 for those left out). ``fold`` puts the
    table in a drop-down. Labels are Markdown and may hold maths; ``escape`` keeps them text.
    An index is shown unless it is unnamed row numbers.
    """
    text = escape_markdown if escape else str

    def cell(value: Any, column: Any) -> str:
        if isinstance(value, float):
            places = digits.get(column, 3) if isinstance(digits, Mapping) else digits
            return format_number(value, places)
        return "–" if value is None or value is pd.NA else text(value)

    def label(name: Any) -> str:
        parts = name if isinstance(name, tuple) else (name,)
        return ", ".join(text(part) for part in parts if part not in (None, ""))

    columns = [[label(name), *(cell(x, name) for x in values)] for name, values in table.items()]
    numeric = [dtype.kind in "iuf" for dtype in table.dtypes]
    if table.index.name is not None or table.index.dtype.kind != "i":
        index = table.index.to_frame(index=False).items()
        levels = zip(table.index.names, index, strict=True)
        columns[:0] = [[label(name), *map(text, values)] for name, (_, values) in levels]
        numeric[:0] = [False] * table.index.nlevels
    body = markdown_table(list(zip(*columns, strict=True)), numeric)
    if fold:
        # The blank lines keep the caption Markdown, so that it survives in print.
        say(f"<details><summary>\n\n*{caption}*\n\n</summary>\n\n{body}\n\n</details>")
    else:
        say(f"*{caption}*\n\n{body}")


_show_other_warning = warnings.showwarning


def _show_warning(message: Any, category: Any, *where: Any, **more: Any) -> None:
    if issubclass(category, EstimationWarning):
        say(f"> **Warning.** {escape_markdown(message)}")
    else:
        _show_other_warning(message, category, *where, **more)


class Page:
    """Set up a chapter: ``page = Page(globals(), T=100, seed=1)``, repeating its defaults.

    The prose was written for the defaults. While the notebook's parameters equal them, claims
    are asserted and scores recorded; with any other values the chapter just computes.
    """

    def __init__(self, namespace: Mapping[str, Any], /, **defaults: Any) -> None:
        from longmem_core.replication.figures import use_style

        use_style()
        warnings.showwarning = _show_warning
        changed = [name for name, value in defaults.items() if namespace[name] != value]
        self.at_defaults = not changed
        if changed:
            say(
                f"> **Changed parameters: `{'`, `'.join(changed)}`.** The numbers below are "
                "recomputed, but the prose describes the default run, and nothing is scored."
            )

    def claim(self, holds: Any, statement: str) -> None:
        """Assert, at the default parameters, something that the prose says."""
        if self.at_defaults and not holds:
            raise AssertionError(f"The text claims that {statement}, and the numbers disagree.")

    def record(self, *scores: Score) -> None:
        """Say how these rows were judged, and store them in the output for ``longmem build``."""
        if not self.at_defaults:
            return
        entries = pd.concat([score.entries() for score in scores])
        counts = pd.concat([score.counts() for score in scores], axis=1).sum(axis=1)
        tally = ", ".join(f"{n} `{verdict}`" for verdict, n in counts.items() if n)
        publish(
            {
                "text/markdown": f"**Scorecard.** Of {len(entries)} printed numbers: {tally}.",
                MIME_TYPE: entries.to_csv(index=False, lineterminator="\n"),
            }
        )
