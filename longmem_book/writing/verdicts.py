"""Verdicts as readers see them: in words, in tables and in pictures."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from longmem_book.writing.figures import COLOURS
from longmem_book.writing.joint import STANDARD_ERRORS
from longmem_book.writing.labels import describe, setting
from longmem_book.writing.output import show_table
from longmem_book.writing.records import NUMBER_WORDS, TABLE_WORDS, place
from longmem_book.writing.scorecard import Score, published
from longmem_core.common import Array
from longmem_core.markup import format_number

_BLUE, _VERMILION, _GREEN, _, _, _SKY, _ = COLOURS
_COLOUR = {
    "exact": _BLUE,
    "within_noise": _SKY,
    "explained": _GREEN,
    "stand_in": "#F0E442",
    "differs": _VERMILION,
    "not_a_result": "lightgrey",
}
_FURTHEST = 10  # standard errors; a gap beyond it would squash the others into a line
_READINGS = {"stated": "As stated", "departure": "With the change"}


def verdict_bars(counts: pd.DataFrame) -> Figure:
    """A bar for each row of ``counts``, split by the shares of its six verdicts."""
    figure, ax = plt.subplots(figsize=(7.2, 0.9 + 0.24 * len(counts)))
    shares = 100 * counts.div(counts.sum(axis=1), axis=0).rename(columns=NUMBER_WORDS)
    shares.plot.barh(ax=ax, stacked=True, color=list(_COLOUR.values()), width=0.78, legend=False)
    ax.set(xlabel="Share of the printed numbers, %", ylabel="", xlim=(0, 100))
    ax.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=6, handlelength=1, columnspacing=1.2)
    return figure


def table_tiles(tables: pd.DataFrame) -> Figure:
    """A numbered tile for each table of ``read_tables()``, coloured by its verdict."""
    inks = {"exact": "white", "explained": "white", "differs": "white"}
    looks = {  # the fill and the ink
        TABLE_WORDS[verdict]: (_COLOUR[verdict], inks.get(verdict, "black"))
        for verdict in TABLE_WORDS
        if verdict != "within_noise"
    }
    figure, ax = plt.subplots(figsize=(5.2, 3.2))
    for table in tables.itertuples():
        number, (fill, ink) = int(table.place.split()[1]), looks[table.words]
        ax.barh(table.paper, 0.9, left=number - 0.45, color=fill, height=0.84)
        ax.text(number, table.paper, str(number), color=ink, ha="center", va="center")
    ax.set(xlabel="The paper's tables, by number", xticks=[])
    ax.tick_params(left=False)
    ax.spines[:].set_visible(False)
    ax.invert_yaxis()
    keys = [Patch(color=fill, label=words) for words, (fill, _) in looks.items()]
    figure.legend(handles=keys, loc="outside lower left", ncols=2, handlelength=1)
    return figure


def _draw_strip(ax: Axes, gaps: Array, row: int) -> None:
    heights = row + np.linspace(-0.3, 0.3, len(gaps))
    near = abs(gaps) <= _FURTHEST
    ax.scatter(gaps[near], heights[near], s=4, color=_BLUE)
    for sign, arrow in ((-1, "<"), (1, ">")):
        far = heights[sign * gaps > _FURTHEST]
        edge = np.full(len(far), sign * (_FURTHEST + 1))
        ax.scatter(edge, far, s=14, color=_VERMILION, marker=arrow, linewidths=0)


def gap_strips(scores: Sequence[Score]) -> Figure:
    """Each cell's gap from print, in standard errors: a strip a table, and a panel a reading.

    A gap beyond ten standard errors is a red arrowhead at the edge, and a legend says so.
    """
    readings = [name for name in _READINGS if any(name in score.gaps for score in scores)]
    size = (7.2, 1.1 + 0.36 * len(scores))
    figure, axes = plt.subplots(
        1, len(readings), figsize=size, sharex=True, sharey=True, squeeze=False
    )
    for ax, reading in zip(axes.flat, readings, strict=True):
        ax.axvspan(-STANDARD_ERRORS, STANDARD_ERRORS, color="0.92")
        ax.axvline(0, color="grey", linewidth=0.8)
        for row, score in enumerate(scores):
            if reading in score.gaps:
                _draw_strip(ax, score.gaps[reading].to_numpy(), row)
        ax.set(title=_READINGS[reading], xlabel="Ours minus printed, in standard errors")
    if any((z.abs() > _FURTHEST).any() for score in scores for z in score.gaps.values()):
        far = Line2D([], [], color=_VERMILION, marker=">", markersize=4, linestyle="")
        words = f"Off the scale: more than {_FURTHEST} standard errors from print"
        figure.legend([far], [words], loc="outside lower right", handletextpad=0)
    ax.set_yticks(range(len(scores)), [place(score.table) for score in scores])
    ax.set_ylim(len(scores) - 0.5, -0.5)
    return figure


def show_verdicts(scores: Sequence[Score]) -> None:
    """Show each table's verdict: with its test if its cells were tested together, else counts."""
    if tested := [score for score in scores if score.tests]:
        _show_tests(tested)
    if others := [score for score in scores if not score.tests]:
        counts = pd.DataFrame([score.counts() for score in others]).rename(columns=NUMBER_WORDS)
        counts.index = pd.Index([place(score.table) for score in others], name="Where")
        table = counts.loc[:, counts.any()].rename_axis(columns=None)
        verdicts = [TABLE_WORDS[score.verdict()] for score in others]
        show_table(table.assign(Verdict=verdicts), "How many printed numbers have each verdict.")


def side_by_side(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Scorecard ``rows`` of one table, as text: print, ours as stated, and ours with a change."""
    columns = {
        "Number": describe(table)[rows["row"]],
        "Printed": published(table)["printed"][rows["row"]],
        _READINGS["stated"]: rows["stated"],
        _READINGS["departure"]: rows["departure"],
        "Verdict": rows["verdict"].map(NUMBER_WORDS),
    }
    cells = pd.DataFrame({name: list(values) for name, values in columns.items()}, dtype=object)
    cells = cells.fillna("")
    return cells.loc[:, (cells != "").any()].replace("", "–")


def _as_grid(score: Score, cells: pd.DataFrame, across: str) -> pd.DataFrame:
    """The cells with a column for each value of ``across``, and ours under print, to its digits."""
    numbers = cells.drop(columns=["Number", "Verdict"])
    places = [len(text.partition(".")[2]) for text in numbers["Printed"]]
    ours = score.rows["stated"].fillna(score.rows["ours"]), score.rows["departure"]
    for name, values in zip(numbers.columns[1:], ours, strict=False):
        numbers[name] = list(map(format_number, values, places))
    last = numbers.columns[-1]
    numbers.loc[cells["Verdict"] == NUMBER_WORDS["differs"], last] = "**" + numbers[last] + "**"
    numbers["Design"] = list(describe(score.table, without=across)[score.rows.index])
    numbers["column"] = [setting(across, value) for value in score.rows[across]]
    blocks = {
        design: rows.drop(columns="Design").set_index("column").T
        for design, rows in numbers.groupby("Design", sort=False)
    }
    grid = pd.concat(blocks, names=["Design", "Source"]).reset_index().rename_axis(columns=None)
    return grid.assign(Design=grid["Design"].mask(grid["Design"].duplicated(), ""))


def show_cells(*scores: Score, across: str | None = None) -> None:
    """Put every printed number beside ours, in a drop-down for each table.

    A long table reads better as a grid, with the values of one design column ``across`` it.
    """
    for score in scores:
        rows = score.entries().merge(score.departures(), how="left")
        cells = side_by_side(score.table, rows.fillna({"stated": rows["ours"]}))
        if (rows["verdict"] == "stand_in").any() or _READINGS["departure"] not in cells:
            cells = cells.rename(columns={_READINGS["stated"]: "Ours"})
        caption = f"{place(score.table)}, number by number."
        if across:
            cells = _as_grid(score, cells, across)
            caption += " Any that differ are in bold." * bool(score.counts()["differs"])
        show_table(cells, caption, fold=True)


def _show_tests(scores: Sequence[Score]) -> None:
    def against(value: float, limit: float) -> str:
        text = f"{format_number(value, 2 if abs(value) < 10 else 0)} ({limit:.2f})"
        return text if abs(value) <= limit else f"**{text}**"

    rows = [
        {
            "Where": place(score.table),
            "Design": _READINGS[reading],
            "Mean gap": against(test.mean, test.mean_limit),
            "Root mean square": against(test.rms, test.rms_limit),
            "Largest": against(test.largest, test.largest_limit),
            "Verdict": TABLE_WORDS[score.verdict()] if reading == [*score.tests][-1] else "Fails",
        }
        for score in scores
        for reading, test in score.tests.items()
    ]
    table = pd.DataFrame(rows)
    show_table(
        table if table["Design"].nunique() > 1 else table.drop(columns="Design"),
        "The gaps from print, in standard errors, with their limits in brackets. A gap beyond its "
        "limit is in bold.",
    )
