"""A table of estimates, in each of the forms that a reader may want."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from longmem_core.markup import escape_latex, escape_markdown, format_number, markdown_table


def format_estimate(value: float) -> str:
    """Four decimals, or an exponent where those would show too little or too much."""
    return f"{value:.3e}" if 0 < abs(value) < 1e-3 or abs(value) >= 1e7 else format_number(value, 4)


@dataclass(frozen=True)
class Summary:
    """A table of estimates with its title and notes, as text, Markdown, HTML or LaTeX."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in self.rows
        ]
        return "\n".join([self.title, *lines, *(textwrap.fill(note, 88) for note in self.notes)])

    def as_markdown(self) -> str:
        rows = [[escape_markdown(cell) for cell in row] for row in self.rows]
        table = markdown_table(rows, [j > 0 for j in range(len(rows[0]))])
        notes = "\n".join(f"- {escape_markdown(note)}" for note in self.notes)
        return f"**{escape_markdown(self.title)}**\n\n{table}\n\n{notes}"

    def as_html(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"

        body = line(self.rows[0], "th") + "".join(line(row, "td") for row in self.rows[1:])
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self.title)}</caption>{body}</table>{notes}"

    def as_latex(self) -> str:
        """A ``table`` environment that needs no package."""
        head, *body = (" & ".join(map(escape_latex, row)) + r" \\" for row in self.rows)
        opening = rf"\begin{{table}}\centering\caption{{{escape_latex(self.title)}}}"
        columns = rf"\begin{{tabular}}{{l{'r' * (len(self.rows[0]) - 1)}}}\hline"
        notes = [rf"\par\footnotesize {escape_latex(note)}" for note in self.notes]
        lines = [opening, columns, head, r"\hline", *body, r"\hline\end{tabular}", *notes]
        return "\n".join([*lines, r"\end{table}"])

    __repr__ = as_text
    _repr_markdown_ = as_markdown


class Summarised(ABC):
    """A result that shows its summary, at a prompt and in a notebook."""

    @abstractmethod
    def summary(self, alpha: float = 0.05) -> Summary: ...

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_markdown_(self) -> str:
        return self.summary().as_markdown()
