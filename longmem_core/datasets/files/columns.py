"""From a column of cells to numbers, dates or text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from longmem_core.datasets.files.cells import StoredNumber
from longmem_core.frames.timing.codes import decode
from longmem_core.frames.timing.dates import are_dates, date_fields, parse_dates

_MISSING = re.compile(
    r"|n/?a|n\.[ad]\.?|nd|nan|nat|<na>|null|none|missing|\.{1,3}|\.[a-z]|-{1,3}|[–—…:?]"
    r"|#(n/a( n/a)?|na|div/0!|value!|ref!|num!|null!|name\?)",
    re.IGNORECASE,
)
_NUMBER = {
    decimal: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)([{decimal}]\d*)?|[{decimal}]\d+)"
        r"(e[-+−]?\d+)?|[-+−]?inf(inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for decimal, thousands in (".,", ",.")
}
_CODE = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LONGEST_MARK = len("#n/a n/a")
_TRUTH = {"true": "1", "false": "0"}
_CLOCK_NAME = re.compile(r"dates?|datetime|time|period|obs|quarter|month|yyyymm|.*[_ ]date", re.I)
_SPREADSHEET_ORIGIN = pd.Timestamp("1899-12-30")
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
LARGEST_WHOLE = 10**18  # beyond which a whole number is read as a float


def _decimal_marks(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    return {mark for mark, form in _NUMBER.items() if form.fullmatch(cell)}


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks without which some typed cell would be no number."""
    typed = {cell for cell in cells if not isinstance(cell, StoredNumber)}
    return {min(marks) for cell in typed if len(marks := _decimal_marks(cell)) == 1}


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return is_number(cell) or bool(date_fields(cell))


def names_a_clock(name: str) -> bool:
    """Whether a column's numbers are to become dates, if they spell dates.

    Under other names they stay numbers, and the estimators find the time in them all the same.
    """
    return bool(_CLOCK_NAME.fullmatch(name))


def holds_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and not isinstance(column.dtype, pd.PeriodDtype)


def listed(items: Sequence[object]) -> str:
    """The first ten items, for a note."""
    return ", ".join(map(str, items[:10])) + (" and more" if len(items) > 10 else "")


def _refuse(name: str, cells: pd.Series, cell: str, problem: str, option: str) -> ValueError:
    """An error for one cell, with cures that serve for the others like it in its column."""
    line = (cells == cell).idxmax()
    if option:
        return ValueError(f"Line {line}, column {name!r}: {cell!r} {problem}. Pass {option}.")
    if re.fullmatch(r"\(\d*[.,][\d.,]+\)|\d[\d.,]*-", cell):  # as accountants write it
        problem += ". If it is negative, write it with a minus sign in front"
    alike = cells[cells == cell if is_value(cell) else [not is_value(other) for other in cells]]
    return ValueError(
        f"Line {line}, column {name!r}: {cell!r} {problem}. Correct it, or pass "
        f"skip={alike.index[:20].tolist()} to leave out the line, "
        f"missing={[str(mark) for mark in alike.unique()[:5]]} if it marks a missing value, or "
        f"text=[{name!r}] to keep the column as text."
    )


def _are_truths(cells: pd.Series) -> bool:
    first = len(cells) > 0 and cells.iloc[0].lower() in _TRUTH
    return first and all(cell.lower() in _TRUTH for cell in cells.unique())


def _mostly_dates(cells: pd.Series) -> bool:
    return are_dates(pd.Series(np.asarray(cells.unique(), dtype=object), dtype=object))


def _mostly_numbers(cells: pd.Series) -> bool:
    if 2 * cells.str.match(r"[-+−.,0-9]|[iI][nN][fF]").sum() < len(cells):
        return False
    return 2 * sum(map(is_number, cells.tolist())) >= len(cells)


def _words(cells: pd.Series) -> pd.Series:
    if cells.dtype != "category":
        return cells.astype(str)
    return pd.Series(cells.cat.categories.array.take(cells.cat.codes.to_numpy()), cells.index)


def _check_total(name: str, cells: pd.Series) -> None:
    line, last = cells.index[-1], cells.iloc[-1]
    if _TOTAL.fullmatch(last) and (cells == last).sum() == 1:
        raise ValueError(
            f"Line {line} ({last!r}) looks like a summary of the rows above. Pass "
            f"skip=[{line}] to leave it out, or text=[{name!r}] to keep it."
        )


@dataclass(frozen=True)
class Conventions:
    """How a file writes its values. ``usual_decimal`` holds if no cell shows otherwise."""

    missing: tuple[str, ...]
    text: Sequence[str]  # the columns to keep as text
    decimal: str | None
    dates: Mapping[str, Any]
    usual_decimal: str | None = None

    def between(self, separator: str) -> "Conventions":
        """Where commas part the cells, 1.234 is a little more than one."""
        return replace(self, usual_decimal="." if separator == "," else None)

    def is_missing(self, cell: str) -> bool:
        return cell in self.missing or bool(_MISSING.fullmatch(cell))

    def without_codes(self, numbers: pd.Series) -> pd.Series:
        """Numbers with those that mean "missing" blanked, however the file wrote them."""
        codes = [float(mark) for mark in self.missing if _CODE.fullmatch(mark)]
        return numbers.mask(numbers.isin(codes)) if codes else numbers

    def _dates(self, name: str, cells: pd.Series) -> pd.Series:
        places, distinct = cells.factorize()
        texts = pd.Series(np.asarray(distinct, dtype=object), dtype=object)
        dates = parse_dates(texts, partial(_refuse, name, cells), **self.dates)
        return dates.iloc[places].set_axis(cells.index)

    def _spelt_dates(self, name: str, cells: pd.Series) -> pd.Series | None:
        """197401, 1974.1, 19740131 and a spreadsheet's 27030 as dates, if every entry is one."""
        if not names_a_clock(name) or not len(cells):
            return None
        try:
            numbers = self.without_codes(pd.to_numeric(cells)).dropna()
        except ValueError:
            return None
        if (code := decode(numbers.to_numpy(float), self.dates["frequency"])) is None:
            return None
        # A century, a way to count weeks or another program's origin would be a guess.
        number, first = numbers.iloc[0], code.times[0]
        periods = isinstance(code.times, pd.PeriodIndex)
        sure = str(number).startswith(str(first.year)) and (periods or 1e7 < number < 1e8)
        if periods and 0 < number < 1e5:
            sure |= (_SPREADSHEET_ORIGIN + pd.Timedelta(days=number)).year == first.year
        return pd.Series(code.times, numbers.index) if sure else None

    def _numbers_or_dates(self, name: str, numbers: pd.Series) -> pd.Series:
        dates = self._spelt_dates(name, numbers)
        return self.without_codes(numbers) if dates is None else dates

    def _known(self, cells: pd.Series) -> pd.Series:
        short = cells[cells.str.len() <= _LONGEST_MARK].unique()
        marks = [*self.missing, *filter(_MISSING.fullmatch, short)]
        return cells[~cells.isin(marks)] if marks else cells

    def _numbers(self, name: str, cells: pd.Series, marks: set[str]) -> pd.Series:
        """``marks`` are the decimal marks that the column proves, or else the file."""
        refuse = partial(_refuse, name, cells)
        typed = [cell for cell in cells.tolist() if not isinstance(cell, StoredNumber)]
        decimal = self.decimal or (min(marks) if len(marks) == 1 else None)
        # In a comma-separated file only "1,234", which must be quoted, is left in doubt.
        if not decimal and not marks and not any("," in cell for cell in typed):
            decimal = self.usual_decimal
        for cell in dict.fromkeys(typed):
            if decimal and _NUMBER[decimal].fullmatch(cell):
                continue
            if not (possible := _decimal_marks(cell)):
                raise refuse(cell, "is not a number, though most of the column is", "")
            if decimal is None and len(possible) == 2 and re.search("[.,]", cell):
                problem = "could have a decimal mark or a thousands mark"
                raise refuse(cell, problem, 'decimal="." or decimal="," to say which')
            if (decimal or ".") not in possible:
                raise refuse(cell, f"is not a number if the decimal mark is {decimal or '.'!r}", "")
        table = str.maketrans({**dict.fromkeys(".,'’ "), decimal or ".": ".", "−": "-"})
        plain = [c if isinstance(c, StoredNumber) else c.translate(table) for c in cells.tolist()]
        whole = all(c.lstrip("+-").isdigit() and abs(int(c)) < LARGEST_WHOLE for c in plain)
        numbers = pd.Series(list(map(int if whole else float, plain)), cells.index)
        return self._numbers_or_dates(name, numbers)

    def convert(self, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
        """Columns of cells, indexed by line, as a table of values. Some may be values already."""
        numeric, table = {}, {}
        for name, cells in columns.items():
            if not holds_text(cells):
                numbers = cells.dtype.kind in "if"
                table[name] = self._numbers_or_dates(name, cells) if numbers else cells
                continue
            known = self._known(cells)
            if _are_truths(known):
                known = known.str.lower().map(_TRUTH)
            if name not in self.text and _mostly_dates(known):
                table[name] = self._dates(name, known)
            elif name not in self.text and (dates := self._spelt_dates(name, known)) is not None:
                table[name] = dates  # their points say nothing of the decimal mark
            elif name not in self.text and _mostly_numbers(known):
                numeric[name] = known
            else:
                # Among words the usual marks may be words: NA is Namibia.
                table[name] = _words(cells[~cells.isin(["", *self.missing])])
        proven = {name: proven_marks(cells.tolist()) for name, cells in numeric.items()}
        in_file = set().union(*proven.values())
        for name, cells in numeric.items():
            marks = proven[name] or in_file
            table[name] = self._numbers(name, cells, marks) if len(cells) else cells.astype(float)
        whole = {name: table[name].reindex(cells.index) for name, cells in columns.items()}
        return pd.DataFrame(whole, copy=False)

    def tabulate(self, names: list[str], cells: list[pd.Series]) -> pd.DataFrame:
        """A file's columns as a table. Only a column with no name and no cells is dropped."""
        columns = {}
        for j, (name, column) in enumerate(zip(names, cells, strict=True), 1):
            if name or (column != "").any():
                if not name and f"column {j}" in names:
                    raise ValueError(f"Column {j} has no name. Give it one.")
                columns[name or f"column {j}"] = column
        if unknown := [name for name in self.text if name not in columns]:
            raise ValueError(f"text names {unknown[0]!r}, and the columns are {list(columns)}.")
        for name, column in columns.items():
            if name not in self.text and holds_text(column):
                _check_total(name, column)
        return self.convert(columns).reset_index(drop=True)
