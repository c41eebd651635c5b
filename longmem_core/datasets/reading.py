"""Reading a user's own file, as people really save it."""

import os
import re
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any, BinaryIO

import pandas as pd

from longmem_core.common import one_of, warn, whole_number
from longmem_core.datasets.files.cells import Rows, as_utf8, clean, text_rows
from longmem_core.datasets.files.columns import Conventions
from longmem_core.datasets.files.layout import LayOut, Table, find_table
from longmem_core.datasets.files.plain import read_plain
from longmem_core.datasets.files.reshaping import find_across, spread_out, stack
from longmem_core.datasets.files.sheets import WORKBOOK, sheet_rows
from longmem_core.datasets.files.typed import read_typed, typed_format
from longmem_core.datasets.files.unpacking import existing, peek, unpack

_USUAL_CODES = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999]
_APART = 0.75  # a code is suspected if no other number comes this share of the way to it


def _listed(values: Any) -> list[Any]:
    lone = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if lone else list(values)


def _lines(entry: object) -> range:
    """An entry of ``skip``: a line, a range, or text such as "51-60", which includes line 60."""
    if isinstance(entry, str) and (ends := re.fullmatch(r"(\d+) ?[-–:] ?(\d+)", entry)):
        entry = range(int(ends[1]), int(ends[2]) + 1) or entry
    if isinstance(entry, range) and entry:
        return entry
    line = whole_number('Each line in skip, unless it is a range such as "51-60",', entry, 1)
    return range(line, line + 1)


def _cell_by_cell(
    rows: Rows, conventions: Conventions, lay_out: LayOut
) -> tuple[Table, pd.DataFrame]:
    table = lay_out(rows)
    lines = pd.Index(table.body)
    columns = [
        pd.Series([row[j] if j < len(row) else "" for row in table.body.values()], lines, object)
        for j in range(len(table.names))
    ]
    return table, conventions.tabulate(table.names, columns)


def _read_text(
    stream: BinaryIO, separator: str | None, conventions: Conventions, lay_out: LayOut
) -> tuple[Table, pd.DataFrame]:
    try:
        return read_plain(stream, separator, conventions, lay_out)
    except ValueError:  # reading cell by cell finds the fault's line, if there is a fault
        stream.seek(0)
    rows, separator = text_rows(stream.read(), separator)
    return _cell_by_cell(rows, conventions.between(separator), lay_out)


def _reshape(
    frame: pd.DataFrame, reshape: bool | str | None, spread: list[str], conventions: Conventions
) -> tuple[pd.DataFrame, list[str]]:
    notes = []
    across = None if reshape is False else find_across(frame)
    if across is None and reshape is True:
        raise ValueError(
            "reshape=True needs years or dates as column names, or months or quarters after a "
            f"column of years. The columns are {list(frame)}."
        )
    if across and (reshape is True or (across.unmistakable and (reshape == "auto" or spread))):
        frame, note = stack(frame, across, conventions)
        notes.append(note)
    elif across and across.unmistakable:
        first, *_, last = across.columns
        warnings.warn(
            f"Time runs across the columns, from {first} to {last}, and the estimators need a row "
            "for each period. Pass reshape=True to stack them, or reshape=False to keep them.",
            stacklevel=3,
        )
    if spread:
        frame, note = spread_out(frame, spread)
        notes.append(note)
    return frame, notes


def _warn_of_codes(frame: pd.DataFrame) -> None:
    """Warn of numbers such as -999 that stand far below all the others in their column."""
    found: dict[float, str] = {}
    for name, column in frame.items():
        if column.dtype.kind in "if" and column.min() in _USUAL_CODES:
            coded = column.isin(_USUAL_CODES)
            others = column[~coded].min()
            found = {c: name for c in column[coded].unique() if others > _APART * c} | found
    if found:
        code, name = next(iter(found.items()))
        warn(
            f"Column {name!r} holds {code:g}, far below its other values. If that marks a missing "
            f"value, pass missing=[{', '.join(f'{code:g}' for code in found)}]."
        )


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    skip: Iterable[int | range | str] = (),
    missing: Iterable[str | float] = (),
    text: Iterable[str] = (),
    decimal: str | None = None,
    day_first: bool | None = None,
    frequency: str | None = None,
    first_year: int | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    table: int | None = None,
    reshape: bool | str | None = None,
    spread: Iterable[str] = (),
) -> pd.DataFrame:
    """A file of data as a DataFrame, in the file's order of rows.

    It may be CSV, TSV, Excel, Stata, R, SPSS, Parquet or Feather, and packed by gzip, bzip2, xz or
    zip. The last three formats need the extra ``files``. A file of over 250 MB, once unpacked, is
    refused unless the environment variable ``LONGMEM_MAX_GB`` is raised above 2.

    The encoding, separator, decimal mark and line of column names are worked out from the file.
    Where it could mean two things, a ``ValueError`` names the line, the value and the option
    that settles it, so no option is needed until an error asks for one.

    Dates such as 1974Q1, 1974:1, 1974m1, Jan 1974 and 1974-01-31 become periods; dates that do
    not all open or all close a month become timestamps. The estimators check their order.
    Titles, footnotes and empty lines are left out, and listed in ``attrs["notes"]``. A name that
    repeats takes the words above it, or its column's number. Stata's and SPSS's labelled values
    are read as their numbers.

    Parameters
    ----------
    sheet : str
        The name of a workbook's sheet, a zip archive's file or an R file's data frame, if
        several hold something.
    header : int
        The line of the (first table's) column names, counting from 1 as an editor does.
    skip : list
        Lines to leave out, such as units and totals. ``"51-60"`` stands for ten of them.
    missing : list
        Marks for a missing value, such as -999, besides the usual ones (an empty cell, NA, N/A,
        NaN, null, a dot, a dash, a spreadsheet's error). In a column of words the usual marks
        stay words, since NA may be Namibia.
    text : list of str
        Columns to keep as text.
    decimal : {".", ","}
        The decimal mark. The other may then separate thousands.
    day_first : bool
        Whether 01/02/2024 is in February.
    frequency : {"Q", "M"}
        Whether 1974:1 is a quarter or a month.
    first_year : int
        The earliest year that a two-digit year can mean.
    separator : str
        The character between cells.
    encoding : str
        A text file's encoding, such as ``"cp1250"``. Without it, text that is not Unicode is
        read as Windows-1252, unless that garbles it.
    table : int
        Which of the tables that stand one below another to read, counting from 1.
    reshape : bool or "auto"
        Whether to stack the years, dates, months or quarters that run across the columns, which
        gives a column ``year`` or ``date`` and a column ``value``. ``"auto"`` does so if the layout
        is unmistakable. The default does so if bare years or dates are found as the names, and
        warns of the other unmistakable layouts.
    spread : list of str
        Columns that say which variable a row holds. Each variable becomes a column.
    """
    one_of("decimal", decimal, (None, ".", ","))
    one_of("day_first", day_first, (None, True, False))
    one_of("frequency", frequency, (None, "Q", "M"))
    one_of("reshape", reshape, (None, True, False, "auto"))
    if separator is not None and (len(str(separator)) != 1 or separator in ('"', "\n", "\r")):
        raise ValueError(f'separator must be one character, such as ";", not {separator!r}.')
    header = None if header is None else whole_number("header", header, 1)
    table = None if table is None else whole_number("table", table, 1)
    first_year = None if first_year is None else whole_number("first_year", first_year, 100)
    skip, missing, text = _listed(skip), _listed(missing), _listed(text)
    dates = {"day_first": day_first, "frequency": frequency, "first_year": first_year}
    conventions = Conventions(tuple(clean(str(mark)) for mark in missing), text, decimal, dates)
    lines = [_lines(entry) for entry in skip]
    lay_out = partial(find_table, header=header, skip=lines, number=table, conventions=conventions)
    file = existing(path)
    try:
        with file.open("rb") as opened:
            stream, name, sheet = unpack(opened, file.name, None if sheet is None else str(sheet))
            if kind := typed_format(peek(stream), name):
                found, frame = None, read_typed(stream.read(), kind, sheet, conventions)
            elif peek(stream).startswith(WORKBOOK):
                rows = sheet_rows(stream.read(), sheet)
                found, frame = _cell_by_cell(rows, conventions, lay_out)
            else:
                stream = as_utf8(stream, encoding)
                found, frame = _read_text(stream, separator, conventions, lay_out)
        if reshape in (None, "auto") and found and found.across:
            reshape = True
        frame, notes = _reshape(frame, reshape, _listed(spread), conventions)
    except ValueError as error:
        message = str(error)
        # Advice that left out what was given already would bring the last error back.
        for option, given in {"skip": skip, "missing": missing, "text": text}.items():
            earlier = "".join(f"{entry!r}, " for entry in given)
            message = message.replace(f" {option}=[", f" {option}=[{earlier}")
        raise ValueError(f"{file.name}: {message}") from None
    _warn_of_codes(frame)
    frame.attrs["notes"] = [*(found.notes if found else ()), *notes]
    return frame
