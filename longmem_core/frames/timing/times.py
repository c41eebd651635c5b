"""From the columns that hold the time, however they write it, to times; and the times to come."""

import datetime
import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from longmem_core.common import Array
from longmem_core.frames.timing.codes import decode, from_days, within_years
from longmem_core.frames.timing.dates import are_dates, calendar_days, parse_dates, with_century
from longmem_core.frames.timing.labels import read_labels, read_parts, split_years
from longmem_core.frames.timing.spacing import following, is_dated


class UnreadableDates(ValueError):
    """A column is mostly dates, but they cannot all be read for sure."""


def spread(times: pd.Index, codes: Array) -> pd.Index:
    """The time at each of ``codes``, where −1 stands for a missing one."""
    if codes.min(initial=0) >= 0:
        return times.take(codes)
    return (times if is_dated(times) else times.astype(float)).take(codes, fill_value=np.nan)


def _with_missing(times: pd.Index, known: Array) -> pd.Index:
    """The times at the rows that are ``known``, and a missing one at the others."""
    return spread(times, np.where(known, known.cumsum() - 1, -1))


def numbers_as_times(numbers: Array) -> pd.Index:
    """The dates that numbers spell, or else the numbers."""
    known = ~np.isnan(numbers)
    if (code := decode(numbers[known])) is None:
        return pd.Index(numbers)
    return _with_missing(code.times, known)


def _distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's place among the distinct entries, and those. A blank is missing, which is −1."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists and the like
        return np.full(len(column), -1), []
    entries = distinct.tolist()
    filled = np.array([*(not isinstance(x, str) or bool(x.strip()) for x in entries), False])
    return np.where(filled, filled.cumsum() - 1, -1)[codes], list(compress(entries, filled))


def _as_texts(entries: list[Any]) -> list[str]:
    return [str(entry).strip().removesuffix(".0") for entry in entries]


def _texts_as_times(texts: list[str], name: object) -> pd.Index | None:
    def refuse(entry: str, problem: str, option: str) -> ValueError:
        cure = f"Read the file with read_table and {option}." if option else "Correct it."
        return UnreadableDates(
            f"The order of the rows cannot be checked: {entry!r} in column {name!r} "
            f"{problem}. {cure}"
        )

    entries = pd.Series(texts, dtype=object)
    if are_dates(entries):
        return pd.Index(parse_dates(entries, refuse, guess=True))
    try:
        numbers = pd.to_numeric(entries).to_numpy()
    except ValueError:
        return read_labels(texts)
    if numbers.dtype.kind not in "iuf":
        return None
    # As text, 1990.1 and 1990.10 are different months.
    return read_labels(texts) if len(set(numbers)) < len(set(texts)) else numbers_as_times(numbers)


def as_times(column: pd.Series) -> pd.Index | None:
    """A column as periods, timestamps or numbers, or None if it is none of these."""
    dtype = column.dtype
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(column.astype(object))).rename(None)
    if is_dated(column):
        return pd.Index(column.array)
    if dtype.kind == "m":
        return pd.Index(column.dt.total_seconds().to_numpy(float, na_value=np.nan))
    if dtype.kind in "iuf":
        whole = dtype.kind != "f" and not column.hasnans
        numbers = column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan)
        return numbers_as_times(numbers)
    codes, entries = _distinct(column)
    if not entries:
        return None
    if all(isinstance(entry, datetime.date) for entry in entries):
        zoned = any(getattr(entry, "tzinfo", None) for entry in entries)
        times = pd.to_datetime(entries, utc=zoned)
    else:
        times = _texts_as_times(_as_texts(entries), column.name)
    return None if times is None else spread(times, codes)


def as_years(column: pd.Series) -> pd.Index | None:
    """The years in labels whose other words are not understood, such as "styczeń 2005"."""
    codes, entries = _distinct(column)
    found = split_years(_as_texts(entries)) if entries else None
    return None if found is None else spread(pd.Index(found[0]), codes)


def as_parts(column: pd.Series) -> tuple[Array, str | None] | None:
    """A column as parts of a year, with NaN for a missing one, and their kind if it is spelt."""
    codes, entries = _distinct(column)
    parts = read_parts(_as_texts(entries)) if entries else None
    return None if parts is None else (np.append(parts[0], np.nan)[codes], parts[1])


def combine(*fields: Array, kind: str | None = None) -> pd.Index | None:
    """Times from years and their parts, or from years, months and days. NaN is a missing one."""
    known = ~np.isnan(sum(fields))
    year, *rest = whole = [field[known].astype(np.int64) for field in fields]
    if not known.any() or any((w != f[known]).any() for w, f in zip(whole, fields, strict=True)):
        return None
    if year.min() >= 0 and year.max() < 100:
        year = with_century(year)
    if len(rest) == 1:
        times = within_years(year, rest[0], kind)
    else:
        times = from_days(calendar_days(year, *rest))
    return None if times is None else _with_missing(times, known)


def with_hours(days: pd.Index, column: pd.Series) -> pd.Index | None:
    """Days at the times in a column, such as 09:30, or at each of the 24 hours."""
    codes, entries = _distinct(column)
    texts = _as_texts(entries)
    if len(texts) == 24 and set(texts) <= set(map(str, range(25))):
        texts = [f"{hour}:00" for hour in texts]
    if not texts or not all(re.fullmatch(r"\d\d?(:[0-5]\d){1,2}", text) for text in texts):
        return None
    since_midnight = pd.to_timedelta([text + ":00" * (text.count(":") < 2) for text in texts])
    return days + since_midnight.take(codes, fill_value=pd.NaT)


def _joined(first: pd.Index, rest: list[pd.Series]) -> pd.Index | None:
    """Days with their hours, or years with their parts: perhaps months, days and hours."""
    if first.dtype.kind == "M" and first.nunique() > first.year.nunique():
        return with_hours(first, rest[0]) if len(rest) == 1 else None
    parts = [part for column in rest[:2] if (part := as_parts(column))]
    if len(parts) < len(rest[:2]):
        return None
    year = (first.year if is_dated(first) else first).to_numpy(float)
    times = combine(year, *(numbers for numbers, _ in parts), kind=parts[0][1])
    return times if times is None or len(rest) < 3 else _joined(times, rest[2:])


def times_from(data: pd.DataFrame, names: Sequence[str]) -> pd.Index:
    """The time of each row, from one column, or from a year with its quarter, month or day."""
    times = as_times(data[names[0]])
    if times is not None and len(names) > 1:
        times = _joined(times, [data[name] for name in names[1:]])
    if times is None:
        example = ", ".join(str(value) for value in data[list(names)].iloc[0])
        raise ValueError(
            f"The time cannot be read from {', '.join(map(repr, names))} (first row: {example}). "
            "Name a column of dates or numbers, or the year and then the quarter or month."
        )
    return times.rename(", ".join(map(str, names)))


def future_times(index: pd.Index, steps: int) -> pd.Index:
    """The periods after ``index``, or the horizons 1, 2, … if it has no regular calendar.

    Numbers that spell dates go on in their own spelling: 202301 follows 202212.
    """
    levels = pd.DataFrame({str(j): index.get_level_values(j) for j in range(index.nlevels)})
    try:
        times = index if isinstance(index, pd.DatetimeIndex) else times_from(levels, [*levels])
    except ValueError:
        times = None
    if times is None or (future := following(times, steps)) is None:
        return pd.RangeIndex(1, steps + 1, name="horizon")
    if index.dtype.kind in "iuf" and (code := decode(index.to_numpy())) and code.form:
        future = pd.Index(pd.to_numeric(future.strftime(code.form)))
    return future.rename(index.name)
