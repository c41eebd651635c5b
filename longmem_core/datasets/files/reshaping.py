"""Tables with time across the columns, or variables down the rows, as one row a period."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from longmem_core.datasets.files.columns import Conventions, listed
from longmem_core.frames import require_columns
from longmem_core.frames.timing.dates import date_fields
from longmem_core.frames.timing.labels import month_number

_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")
_LABELLED_YEAR = re.compile(rf"(?P<variable>.*?)[ _.]?(?<!\d)(?P<year>{_YEAR.pattern})")
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]
# What statistical and weather offices print beside the months of a year.
_SUMMARY = re.compile(
    r"(ann(ual)?|year(ly)?)? ?(total|sum|mean|average|avg)?|(half|[hs]) ?[12]|m13"
    r"|win(ter)?|spr(ing)?|summer|aut(umn)?|j-d|d-n|djf|mam|jja|son|column \d+",
    re.IGNORECASE,
)
_LONGEST_STEP = 10  # years between columns, as between censuses


class Across(NamedTuple):
    """The columns that are periods, each as the variable that it holds and its period."""

    columns: dict[str, tuple[str, str]]
    within_year: bool
    unmistakable: bool


def names_periods(row: Sequence[str]) -> bool:
    """Whether a row holds a run of three or more years or dates, or the months by number."""
    cells = list(dict.fromkeys(filter(None, row)))
    steps = np.diff([int(cell) for cell in cells if _YEAR.fullmatch(cell)])
    in_order = ((steps > 0).all() or (steps < 0).all()) and (abs(steps) <= _LONGEST_STEP).all()
    dates = sum(bool(date_fields(cell)) for cell in cells)
    return (len(steps) > 1 and bool(in_order)) or dates > 2 or cells[1:13] == _MONTH_NUMBERS


def parts_of_a_year(labels: Sequence[str]) -> dict[str, str]:
    """Those labels that name the twelve months or the four quarters, as a date would end."""
    if set(_MONTH_NUMBERS) <= set(labels):
        return {month: f"M{month}" for month in _MONTH_NUMBERS}
    months, quarters = {}, {}
    for label in labels:
        if quarter := re.fullmatch(r"(?:q|qtr|quarter) ?([1-4])", label, re.IGNORECASE):
            quarters[label] = f"Q{quarter[1]}"
        elif month := re.fullmatch(r"m(0?[1-9]|1[012])", label, re.IGNORECASE):
            months[label] = f"M{month[1]}"
        elif number := month_number(label):
            months[label] = f"M{number}"
    return months if len(months) == 12 else quarters if len(quarters) == 4 else {}


def _holds_years(column: pd.Series) -> bool:
    return column.dtype.kind == "i" and all(_YEAR.fullmatch(str(year)) for year in column.unique())


def _before(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The columns before the first of these, which say what a row is."""
    return list(table.columns[: min(map(table.columns.get_loc, names))])


def find_across(table: pd.DataFrame) -> Across | None:
    """The years, dates, months or quarters that run across a table, if any do."""
    bare = {name: re.sub(r" \[YR\w+\]$", "", name) for name in table}
    times = {name: time for name, time in bare.items() if _YEAR.fullmatch(time)}
    dates = {name: time for name, time in bare.items() if date_fields(time)}
    if len(times := dates if len(dates) > 2 else times) > 1:
        return Across({name: ("", time) for name, time in times.items()}, False, len(times) > 2)
    if parts := parts_of_a_year(list(table)):
        labels = table[_before(table, list(parts))]
        if sum(_holds_years(column) for _, column in labels.items()) == 1:
            # Not dummies, nor a survey's Q1 to Q4, nor a harvest beside each month's rain.
            others = [name for name in table if name not in parts and name not in labels]
            numbers = labels.select_dtypes("number") if len(parts) == 12 else labels
            alone = numbers.shape[1] == 1 and all(map(_SUMMARY.fullmatch, others))
            sure = alone and not labels.duplicated().any()
            return Across({name: ("", part) for name, part in parts.items()}, True, sure)
    found = {name: m for name in table if (m := _LABELLED_YEAR.fullmatch(name))}
    years = {name: (m["variable"], m["year"]) for name, m in found.items()}
    return Across(years, False, False) if len(years) > 1 else None


def _unused(name: str, table: pd.DataFrame) -> str:
    return _unused(f"{name}_", table) if name in table else name


def stack(
    table: pd.DataFrame, across: Across, conventions: Conventions
) -> tuple[pd.DataFrame, str]:
    """A row for each period of each row, earliest first, and a note that says so."""
    names = list(across.columns)
    if worded := [name for name in names if table[name].dtype.kind not in "iuf"]:
        raise ValueError(
            f"Column {worded[0]!r} is one of several periods, and holds "
            f"{str(table[worded[0]].dropna().iloc[0])!r}, which is not a number. Correct it, or "
            "pass reshape=False to keep the columns as they are."
        )
    before = _before(table, names)
    labels = [n for n in table if n in before or not (n in names or _SUMMARY.fullmatch(n))]
    periods = list(dict.fromkeys(period for _, period in across.columns.values()))
    rows = np.repeat(np.arange(len(table)), len(periods))
    long = table[labels].iloc[rows].reset_index(drop=True)
    times = pd.Series(np.tile(periods, len(table)), dtype=object)
    # The other half of the date may run down the rows.
    for name in labels:
        down = long[name].astype(str)
        if across.within_year and name in before and _holds_years(table[name]):
            times, long = down + " " + times, long.drop(columns=name)
        elif _YEAR.fullmatch(periods[0]) and table[name].dtype.kind == "O":
            parts = parts_of_a_year(list(down.dropna().unique()))
            if parts and down.isin(parts).all():
                times, long = times + " " + down.map(parts), long.drop(columns=name)
    units = long.groupby(list(long), sort=False, dropna=False).ngroup() if long.shape[1] else 0
    clock = _unused("year" if _YEAR.fullmatch(times[0]) else "date", long)
    long[clock] = replace(conventions, text=()).convert({clock: times})[clock]
    for variable in dict.fromkeys(variable for variable, _ in across.columns.values()):
        own = {period: name for name, (v, period) in across.columns.items() if v == variable}
        values = table.reindex(columns=[own.get(period) for period in periods]).to_numpy(float)
        # R writes the year 1990 as X1990.
        long[_unused("value" if variable in ("", "X") else variable, long)] = values.ravel()
    order = pd.DataFrame({"unit": units, "time": long[clock]}).sort_values(["unit", "time"]).index
    note = f"The columns {names[0]} to {names[-1]} were stacked, with the time in {clock!r}."
    if others := [name for name in table if name not in labels and name not in across.columns]:
        note += f" These were left out: {listed(others)}."
    return long.loc[order].reset_index(drop=True), note


def spread_out(table: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, str]:
    """A column for each variable that the columns ``keys`` name, and a note that says so."""
    require_columns(table, keys)
    numbers = table.drop(columns=keys).select_dtypes("number")
    values = [name for name in numbers if name.lower() in ("value", "obs_value")]
    values = values or [name for name in numbers if (numbers[name] % 1 > 0).any()]
    values = values or [name for name in numbers if not _holds_years(numbers[name])]
    if len(values) != 1:
        raise ValueError(f"spread needs one column of values, not {values}. Name it value.")
    variable = pd.Series([", ".join(map(str, row)) for row in table[keys].to_numpy(object)])
    others = table.drop(columns=[*keys, *values])
    # A variable's code or unit of measure goes with its name, and says nothing of the row.
    varies = others.groupby(variable).nunique(dropna=False).max() > 1
    others = others.loc[:, varies | (others.nunique(dropna=False) == 1)]
    # So do the flags that follow a value, unless the rows cannot be told apart without them.
    before = [name for name in _before(table, values) if name in others]
    for labels in (before, list(others)):
        groups = others.groupby(labels, sort=False, dropna=False) if labels else None
        cells = pd.MultiIndex.from_arrays(
            [groups.ngroup() if groups else 0 * table.index, variable]
        )
        if cells.is_unique:
            break
    else:
        raise ValueError(
            f"Two rows give {variable[cells.duplicated()].iloc[0]!r} for the same {labels}. "
            "Keep one, or add the column that tells them apart to spread."
        )
    wide = table[values[0]].set_axis(cells).unstack()[variable.unique()]
    rows = others.loc[~cells.get_level_values(0).duplicated(), labels].reset_index(drop=True)
    note = f"Each entry of {listed(keys)} became a column."
    if dropped := [name for name in table if name not in (*keys, *values, *labels)]:
        note += f" These were left out: {listed(dropped)}."
    return rows.join(wide.rename(columns=lambda name: _unused(name, rows))), note
