"""Finding a table among a file's rows: its names, its body, and the remarks around them."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from itertools import groupby
from typing import NamedTuple

from longmem_core.datasets.files.cells import Rows
from longmem_core.datasets.files.columns import Conventions, is_number, is_value, listed
from longmem_core.datasets.files.reshaping import names_periods, parts_of_a_year
from longmem_core.frames.timing.dates import date_fields

SAMPLE = 300  # rows from which a table's shape is judged
_CLEAR_LEAD = 20  # values over words, or words over values, that settle a column's kind
_DIGIT = re.compile(r"\d")
_DIGITS_OF_A_DATE = re.compile(r"(1[6-9]|20)\d\d(\d\d){0,2}")


class Table(NamedTuple):
    """A name for each column, the rows below, and what was left out."""

    names: list[str]
    body: Rows
    notes: list[str]
    valued: list[int]  # the columns that hold numbers or dates
    timed: list[int]  # the first of them, if it holds the time
    across: bool  # whether the names were found as a run of years or dates


LayOut = Callable[[Rows], Table]  # find_table, with the user's options


def _quote(cells: list[str]) -> str:
    return repr(", ".join(filter(None, cells))[:60])


def _cell(row: list[str], j: int) -> str:
    return row[j] if j < len(row) else ""


def _count(row: list[str]) -> int:
    return len(row) - row.count("")


def _is_time(cell: str) -> bool:
    return bool(_DIGITS_OF_A_DATE.fullmatch(cell) or date_fields(cell))


class _Shape:
    """Which columns are mostly filled and which hold values, and so what kind a row is."""

    def __init__(self, rows: list[list[str]], conventions: Conventions) -> None:
        self.is_missing = conventions.is_missing
        lower = rows[len(rows) // 2 :]
        columns = [[_cell(row, j) for row in lower] for j in range(max(map(len, lower)))]
        self.dense = [j for j, cells in enumerate(columns) if 2 * _count(cells) > len(lower)]
        self.valued = [j for j, cells in enumerate(columns) if self._mostly(is_value, cells)]
        self.timed = [j for j in self.dense[:1] if self._mostly(_is_time, columns[j])]

    def _mostly(self, test: Callable[[str], bool], cells: list[str]) -> bool:
        lead = 0
        for done, cell in enumerate(cells, 1):
            lead += 0 if self.is_missing(cell) else 1 if test(cell) else -1
            if abs(lead) > min(_CLEAR_LEAD, len(cells) - done):
                break
        return lead > 0

    def _known(self, row: list[str]) -> list[str]:
        return [row[j] for j in self.valued if not self.is_missing(_cell(row, j))]

    def is_data(self, row: list[str]) -> bool:
        cells = self._known(row)
        return 2 * sum(map(is_value, cells)) > len(cells) or bool(self.valued and not cells)

    def spans(self, row: list[str], corner: int = 1) -> bool:
        """Whether every column has a cell, but for the ``corner`` above the rows' labels."""
        return all(_cell(row, j) for j in self.dense[corner:] or self.dense)

    def is_observation(self, row: list[str]) -> bool:
        """Whether it holds a value, and no word such as "Transform:" in place of its date."""
        for j in self.timed:
            if not _DIGIT.search(label := _cell(row, j)) and not self.is_missing(label):
                return False
        return any(is_value(row[j]) for j in reversed(self.valued) if j < len(row))

    def has_words(self, row: list[str]) -> bool:
        """Whether it has words where values go. A flagged number, such as 3.4p, is no word."""
        words = (cell for cell in self._known(row) if not is_value(cell))
        return any(re.search(r"^\D+$|^[^\W\d]|[^\W\d]{3}", cell) for cell in words)


def _candidates(rows: Rows, shape: _Shape, corner: int) -> list[int]:
    """The lines above the data that span the table, with words or periods where values go."""
    lines: list[int] = []
    for line, row in rows.items():
        data, spans = shape.is_data(row), shape.spans(row, corner)
        if data and (lines or spans or sum(map(is_value, row)) > 1):
            # Under a line of distinct names, 1990, 1991 and 1992 are observations.
            named = lines and len(set(rows[lines[-1]][-3:])) == 3
            if named or not names_periods(row):
                return lines
            # Years may stand above their quarters or months.
            return [line + 1 if parts_of_a_year(rows.get(line + 1, [])) else line]
        if spans and not data:
            # An empty line sets a block of titles apart from the table.
            lines = [*lines, line] if line - 1 in rows else [line]
            if not shape.valued:
                break
    return lines


def _find_header(rows: Rows, shape: _Shape) -> int:
    """The line of the column names."""
    # The corner may lie above a year and a month, or a unit too, but not above most columns.
    corners = range(1, max(2, min(4, len(shape.dense))))
    lines = next(filter(None, (_candidates(rows, shape, corner) for corner in corners)), [])
    if not lines:
        line, row = next(iter(rows.items()))
        raise ValueError(
            f"No line above the data names every column (line {line} is {_quote(row)}). Add the "
            f"names, or give their line, as in header={line}. If the cells are cut in the wrong "
            'places, name the separator, as in separator=";".'
        )
    # Names that are stacked over several lines end on the only one that names the first column.
    cornered = [line for line in lines if shape.spans(rows[line], 0)]
    last = list(filter(None, rows[lines[-1]]))
    if len(lines) == 1 or (cornered == lines[-1:] and len(set(last)) < len(last)):
        return lines[-1]
    # A central bank describes its series under their names: unit, source, frequency and so on.
    if len(lines) > 2 and shape.timed and cornered[-len(lines) + 1 :] == lines[1:]:
        return lines[0]
    upper, under = lines[0], lines[-1]
    raise ValueError(
        f"Line {upper} ({_quote(rows[upper])}) and line {under} ({_quote(rows[under])}) could "
        f"both be the column names. Pass skip={lines[1:]} if line {under} holds units or notes, "
        f"or header={under} if it holds the names."
    )


def _distinct_names(rows: Rows, header: int) -> list[str]:
    """The names. One that repeats takes the words stacked above it, or else its column's number."""
    names = [str(name) for name in rows[header]]
    repeated = [j for j, name in enumerate(names) if name and names.count(name) > 1]
    longer, group = names.copy(), ""
    for j in repeated:
        line = header - 1
        while _cell(rows.get(line, []), j) and _count(rows[line]) > (j == 0):
            line -= 1
        above = " ".join(rows[upper][j] for upper in range(line + 1, header))
        # A merged cell is stored above the first of its columns only.
        group = above if names[j] == names[repeated[0]] else "" if above else group
        longer[j] = f"{above or group} {names[j]}".strip()
    counts = Counter(longer)
    return [
        f"{name} (column {j})" if name and counts[name] > 1 else name
        for j, name in enumerate(longer, 1)
    ]


def _gaps(rows: Rows, header: int, shape: _Shape) -> Iterator[list[int]]:
    """Each run of lines below the names that holds no observation."""
    names = rows[header]
    across = names_periods(names)

    def observed(line: int) -> bool:
        row = rows[line]
        again = row == names or (across and row[:1] == names[:1] and names_periods(row))
        return not again and shape.is_observation(row)

    runs = groupby((line for line in rows if line > header), observed)
    return (list(lines) for held, lines in runs if not held)


def _parts_tables(rows: Rows, gap: list[int], names: list[str], shape: _Shape) -> bool:
    """Whether another table follows. Names that merely head each page do not start one."""
    others = [rows[line] for line in gap if any(rows[line]) and rows[line] != names]
    if any(rows[line] == names for line in gap):
        return any(_count(row) <= 2 or shape.has_words(row) for row in others)
    headings = (row for row in others if _count(row) > 1 and shape.has_words(row))
    apart = any(_count(rows[line]) < 2 for line in gap)
    return any(map(names_periods, others)) or (apart and any(headings))


def _footer(rows: Rows, gap: list[int], shape: _Shape) -> list[int]:
    """The footnotes and sources among the lines below the last observation."""
    lines: list[int] = []
    apart = False
    for line in gap:
        row = rows[line]
        apart = apart or not any(row)
        short = len(row) <= max(shape.dense, default=0)
        numbers = any(is_number(_cell(row, j)) for j in shape.valued)
        remark = _count(row) < len(shape.dense) and (apart or shape.has_words(row))
        if any(row) and (short or (not numbers and (lines or remark))):
            lines.append(line)
    return lines


def _check_widths(names: list[str], body: Rows, header: int) -> None:
    named = max(j for j, name in enumerate(names, 1) if name)
    ragged = [line for line, row in body.items() if len(row) < named or any(row[len(names) :])]
    if ragged:
        row = body[ragged[0]]
        raise ValueError(
            f"Line {ragged[0]} ({_quote(row)}) has {len(row)} cell(s), and the names on line "
            f"{header} have {named}. Correct it, or leave it out with skip={ragged[:20]}."
        )


def _calendar_change(body: Rows, shape: _Shape) -> int | None:
    """The line on which a column of years, of quarters or of finer dates turns into another."""

    def calendar(cell: str) -> tuple[bool, bool]:
        return len(cell) == 4, "q" in cell.lower()

    for j in shape.timed if len(body) > 3 else ():
        times = {line: _cell(row, j) for line, row in body.items()}
        first, second, *_, last_but_one, last = times.values()
        if calendar(first) == calendar(second) != calendar(last) == calendar(last_but_one):
            line = next(n for n, t in times.items() if t and calendar(t) != calendar(first))
            return line if all(map(_is_time, (first, times[line], last))) else None
    return None


def _body(rows: Rows, header: int, shape: _Shape) -> tuple[Rows, int, bool]:
    """The rows of data, the table's last line, and whether the next table shares its names."""
    names = rows[header]
    body = {line: row for line, row in rows.items() if line > header and any(row)}
    first, last, end = min(body), max(body), max(rows)
    left_out = {line for line, row in body.items() if row == names and shape.valued}
    if len(body) > 1 and set(body[first]) <= {"", "-", "–"}:  # says that there are no units
        left_out.add(first)
    for gap in _gaps(rows, header, shape) if shape.valued else ():
        if gap[0] <= first:
            left_out.update(line for line in gap if shape.has_words(rows[line]))
        elif gap[-1] >= last:
            left_out.update(_footer(rows, gap, shape))
        elif _parts_tables(rows, gap, names, shape):
            end = gap[0] - 1
            break
    body = {line: row for line, row in body.items() if line <= end and line not in left_out}
    if change := _calendar_change(body, shape):
        return {line: row for line, row in body.items() if line < change}, change - 1, True
    return body, end, False


def _first_table(
    rows: Rows, header: int | None, skip: Collection[int], conventions: Conventions
) -> tuple[Table, Rows]:
    """The first table, and the rows of any that follow it."""
    kept = {line: [] if line in skip else row for line, row in rows.items()}
    filled = {line: row for line, row in kept.items() if any(row)}
    if len(filled) < 2:
        raise ValueError("There are no data: a table needs a line of names and rows below it.")
    sample = {line: filled[line] for line in list(filled)[:SAMPLE]}
    shape = _Shape(list(sample.values()), conventions)
    given, header = header, header or _find_header(sample, shape)
    has_rows = header in filled and header < max(filled)
    body, end, shared = _body(kept, header, shape) if has_rows else ({}, 0, False)
    if not body:
        raise ValueError(f"Line {header} is not a line of names with data below it. Check header=.")
    names, among_data = filled[header], range(min(body), max(body))
    notes = [
        f"Line {line}, {'above' if line < among_data.start else 'among or below'} the data, was "
        f"left out: {_quote(row)}."
        for line, row in filled.items()
        if line not in body and line != header and line <= end
    ]
    empty = [line for line, row in rows.items() if not any(row) and line in among_data]
    if _count(names) == 1 and all(_count(row) == 1 for row in body.values()):
        # In a single column, an empty line is a missing value.
        blanks = {line: [""] * len(names) for line in empty if line not in skip}
        body = dict(sorted((body | blanks).items()))
    elif empty:
        notes.append(f"Empty lines among the data were left out: {listed(empty)}.")
    _check_widths(names, body, header)
    across = not given and shape.is_data(names)
    table = Table(_distinct_names(filled, header), body, notes, shape.valued, shape.timed, across)
    rest = {line: row for line, row in rows.items() if line > end or (shared and line == header)}
    return table, rest


def find_table(
    rows: Rows,
    header: int | None,
    skip: list[range],
    number: int | None,
    conventions: Conventions,
) -> Table:
    """The table with this ``number``, counting down the file from 1, or else the only one."""
    if beyond := [lines[0] for lines in skip if lines[0] not in rows]:
        raise ValueError(f"skip names line {beyond[0]}, and no row starts there.")
    skipped = {line for lines in skip for line in lines[: max(rows)]}
    for count in range(number or 1):
        if count and not rows:
            raise ValueError(f"There is no table {number}: the file holds {count}.")
        table, rows = _first_table(rows, header, skipped, conventions)
        header = header if header in rows else None
    if rows:
        last = max(table.body)
        line = next(line for line, row in rows.items() if line > last and any(row))
        if number is None:
            raise ValueError(
                f"Line {line} ({_quote(rows[line])}) starts a second table. Pass table=1 for the "
                f"{len(table.body):,} rows above it, table=2 for the next, and so on."
            )
        table.notes.append(f"Another table starts on line {line}, and was left out.")
    return table
