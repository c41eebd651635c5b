"""A long, plain text file at the speed of pandas' parser.

The top of the file is laid out as any other is. The rest goes to ``pandas.read_csv``, whose result
is used only if reading cell by cell would give the same.
"""

import re
import warnings
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from longmem_core.datasets.files.cells import (
    SEPARATOR_SAMPLE,
    are_clean,
    blocks,
    clean,
    text_rows,
)
from longmem_core.datasets.files.columns import (
    LARGEST_WHOLE,
    Conventions,
    holds_text,
    is_number,
    names_a_clock,
    proven_marks,
)
from longmem_core.datasets.files.layout import SAMPLE, LayOut, Table
from longmem_core.frames.timing.dates import as_periods, calendar_days

_COMMON_MARKS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", ".", "..", "-", ":"]
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_CLOCK = {"h": 24, "m": 60, "s": 60}
# Before 3.1, pandas' default could be wrong in a float's last digit.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_GLANCE = 40  # rows from which a column's type is guessed; a wrong guess costs only time
_BLOCK = 2**13  # cells looked at together, which bounds the memory


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("The file must be read cell by cell.")


def _guess_type(name: str, cells: list[str], conventions: Conventions) -> Any:
    """None for numbers, bytes for ISO dates, and else str."""
    if name not in conventions.text and (name or any(cells)):
        if all(is_number(cell) or conventions.is_missing(cell) for cell in cells):
            return None
        if _ISO_DATE.fullmatch(cells[0]) and not any(map(_ISO_DATE.fullmatch, conventions.missing)):
            return np.dtype(f"S{len(cells[0]) + 1}")  # the spare byte shows a longer cell
    return str


def _iso_dates(column: pd.Series) -> pd.Series | None:
    """Bytes as dates, if all differ from the first only in their digits.

    pandas would make a string of each first, and NumPy's own cast crashes on 30 February.
    """
    letters = np.ascontiguousarray(column.to_numpy()).view(np.uint8).reshape(len(column), -1)
    is_digit = (letters[0] >= ord("0")) & (letters[0] <= ord("9"))
    stamps = np.empty(len(column), "M8[us]")
    for i in range(0, len(column), _BLOCK):
        block = letters[i : i + _BLOCK].T
        digits = block[is_digit] - np.uint8(ord("0"))  # what lies below zero wraps round
        century, year, month, day, *clock = (10 * digits[::2] + digits[1::2]).astype(np.int32)
        alike = digits.max() < 10 and (block[~is_digit] == letters[:1, ~is_digit].T).all()
        if not alike or century.max() > 29:
            return None
        moments = calendar_days(100 * century + year, month, day)
        for count, (unit, limit) in zip(clock, _CLOCK.items(), strict=False):
            if count.max() >= limit:
                return None
            moments = moments + count.astype(f"m8[{unit}]")
        stamps[i : i + _BLOCK] = moments
    return None if np.isnat(stamps).any() else as_periods(pd.Series(stamps, copy=False))


def _accepted(column: pd.Series, dtype: Any, decimal: str | None) -> pd.Series | None:
    """The column, unless its type was guessed wrongly."""
    if isinstance(dtype, np.dtype):
        return _iso_dates(column) if column.dtype == dtype else None
    if dtype is None and column.dtype.kind == "i":
        return column if max(column.max(), -int(column.min())) < LARGEST_WHOLE else None
    # With no decimal mark proven, 1.234 is in doubt.
    return column if dtype is not None or (column.dtype.kind == "f" and decimal) else None


def _cleaned(cells: pd.Series, separator: str) -> tuple[pd.Series, int]:
    """Text without stray spaces, and the number of separators within it."""
    distinct = cells.array
    if not cells.iloc[:_BLOCK].is_unique:  # units, say: each is then looked at once
        cells = pd.Series(pd.Categorical.from_codes(*cells.factorize()))
        distinct = cells.cat.categories
    tidy, parted = True, False
    for i in range(0, len(distinct), _BLOCK):
        block = distinct[i : i + _BLOCK].to_numpy(object).tolist()
        joined = "".join(block)
        _require(joined.isprintable())
        tidy, parted = tidy and are_clean(block), parted or separator in joined
    inner = int(cells.str.count(re.escape(separator)).sum()) if parted else 0
    return (cells if tidy else cells.map({cell: clean(cell) for cell in cells.unique()})), inner


def _count(stream: BinaryIO, separator: str) -> tuple[int, int, bool]:
    """The lines left in a stream but for empty last ones, their separators, and if any quotes."""
    counts, block, quoted = np.zeros(2, int), b"", False
    for block in blocks(stream):
        codes = np.frombuffer(block, np.uint8)  # several times as fast as bytes.count
        counts += [np.count_nonzero(codes == ord(c)) for c in ("\n", separator)]
        _require(b"\0" not in block)
        if b"\r" in block:
            _require(np.array_equal(codes[:-1] == ord("\r"), codes[1:] == ord("\n")))
        quoted = quoted or b'"' in block
    lines, separators = counts
    return lines + 1 - block[len(block.rstrip(b"\r\n")) :].count(b"\n"), separators, quoted


def _parse(
    stream: BinaryIO, start: int, types: list[Any], marks: list[str], **options: Any
) -> list[pd.Series]:
    """The columns from byte ``start`` on. Those that belie their types are read again as text."""
    stream.seek(start)
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        parsed = pd.read_csv(
            stream,
            names=range(len(types)),
            dtype={j: dtype for j, dtype in enumerate(types) if dtype is not None},
            na_values={j: marks for j, dtype in enumerate(types) if dtype is None},
            keep_default_na=False,
            skip_blank_lines=False,
            **_EXACT | options | {"decimal": options["decimal"] or "."},
        )
    columns = [_accepted(parsed[j], dtype, options["decimal"]) for j, dtype in enumerate(types)]
    if any(column is None for column in columns):
        types = [str if c is None else dtype for c, dtype in zip(columns, types, strict=True)]
        return _parse(stream, start, types, marks, **options)
    return columns


def read_plain(
    stream: BinaryIO, separator: str | None, conventions: Conventions, lay_out: LayOut
) -> tuple[Table, pd.DataFrame]:
    """The layout of the top of UTF-8 text and the whole table, or a ``ValueError``."""
    head = list(islice(stream, SEPARATOR_SAMPLE))
    top = b"".join(head)
    _require(stream.read(1) and top.count(b"\r") == top.count(b"\r\n"))
    rows, separator = text_rows(top, separator)
    table = lay_out(rows)
    first, body = min(table.body), list(table.body.values())
    _require(separator in "\t;,|" and len(body) >= SAMPLE)
    _require(list(table.body) == list(range(first, len(head) + 1)))
    _require(set(map(len, body)) == {len(table.names)})

    glance = {j: [row[j] for row in body[:_GLANCE]] for j in range(len(table.names))}
    types = [_guess_type(table.names[j], glance[j], conventions) for j in glance]
    numbers = [j for j in glance if types[j] is None]
    marks = {cell for j in numbers for cell in glance[j] if conventions.is_missing(cell)}
    proven = proven_marks(
        c for j in numbers if not names_a_clock(table.names[j]) for c in glance[j]
    )
    conventions = conventions.between(separator)
    decimal = conventions.decimal or max(proven, default=conventions.usual_decimal)
    _require(decimal != separator and len(proven) < 2)

    start = stream.seek(sum(map(len, head[: first - 1])))
    lines, separators, quoted = _count(stream, separator)
    marks = marks.union(_COMMON_MARKS, conventions.missing)
    # Skipping spaces slows the parser by a third, and changes the cells only before a quote.
    spaced = quoted or f"{separator} ".encode() in top
    options = {"sep": separator, "decimal": decimal, "nrows": lines, "skipinitialspace": spaced}
    columns = _parse(stream, start, types, [*marks], **options)
    inner, empty = {}, np.ones(len(columns[0]), bool)
    for j, column in enumerate(columns):
        if holds_text(column):
            columns[j], inner[j] = _cleaned(column, separator)
        if empty.any():
            empty &= (columns[j] == "" if j in inner else column.isna()).to_numpy()
    # pandas refuses a long row and pads a short one, which the count of separators betrays.
    expected = len(empty) * (len(columns) - 1) + sum(inner.values())
    _require(separators == expected and not empty.any())

    # Months in figures below the years are a second table.
    ends = (columns[j].iloc[[0, -1]] for j in table.timed if columns[j].dtype.kind in "if")
    _require(all((times < 10_000).nunique() == 1 for times in ends))

    frame = replace(conventions, decimal=decimal).tabulate(table.names, columns)
    for j, count in inner.items():
        read = frame.get(table.names[j] or f"column {j + 1}", columns[j])
        # Words where the top of the file has values may be a footnote, or a second table.
        _require(not (holds_text(read) and j in table.valued))
        # A column that only began with numbers proved nothing about the decimal mark.
        _require(read.dtype.kind in "if" or j not in numbers or not proven_marks(glance[j]))
        # "1,234" between commas is in doubt, unless the file proves the decimal mark.
        _require(not count or holds_text(read) or proven)
    return table, frame
