"""Finding every column that could be the time, by its values. No name is looked at."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from longmem_core.common import Array
from longmem_core.frames.timing.codes import FIRST_YEAR, LAST_YEAR
from longmem_core.frames.timing.spacing import SAME_STEP, is_dated, is_regular, long_steps, ticks
from longmem_core.frames.timing.times import (
    UnreadableDates,
    as_parts,
    as_times,
    as_years,
    combine,
    numbers_as_times,
    with_hours,
)

_RECENT = 1800  # years that all lie before this could as well be days to an election
_EVEN = 1.001  # the steps of a count are equal; those of a smooth trend are only alike
_MOST = 0.8
_A_YEAR = np.array([1, 2, 4, 12, 52, 252, 260, 365])  # periods
_SHORT = 250  # rows: copying so few is quicker than asking pandas for some of them

Labels = dict[str, Array | pd.Series]  # the columns that could name units or seasons


def name_columns(names: Sequence[str]) -> str:
    """Where the time is, as the subject of a message."""
    return f"Column {' with '.join(map(repr, names))}" if names else "The index"


@dataclass
class Clock:
    """Columns that may tell the time, and each row's time if they do.

    ``dates`` are dates by their type or spelling. A ``calendar`` is numbers that read as years or
    dates. A ``count`` is any other evenly spaced numbers, which may as well be a variable.
    """

    names: list[str]
    times: pd.Index
    kind: Literal["dates", "calendar", "count"]

    @property
    def where(self) -> str:
        return name_columns(self.names)

    @cached_property
    def ticks(self) -> Array:
        return ticks(self.times)

    @cached_property
    def known(self) -> Array:
        """The ticks that are not missing."""
        return self.ticks[~np.isnan(self.ticks)]

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.known)

    @cached_property
    def _tally(self) -> tuple[Array, Array]:
        if (self.steps > 0).all():
            return self.known, np.ones(len(self.known), int)
        return np.unique(self.known, return_counts=True)

    @property
    def distinct(self) -> Array:
        return self._tally[0]

    @property
    def counts(self) -> Array:
        """The number of rows at each of the distinct ticks."""
        return self._tally[1]

    @cached_property
    def period(self) -> float:
        return float(np.diff(self.distinct).min(initial=np.inf))

    @cached_property
    def regular(self) -> bool:
        return is_regular(self.distinct, _EVEN if self.kind == "count" else SAME_STEP)

    @property
    def repeats(self) -> bool:
        """Whether rows share their times as a rule, and not by a slip."""
        return len(self.distinct) <= _MOST * len(self.known)

    @cached_property
    def consecutive(self) -> bool:
        even = (self.steps > 0) & (self.steps <= SAME_STEP * self.steps.min(initial=np.inf))
        return len(self.known) == len(self.ticks) and bool(even.all())

    def mostly_steps(self, direction: int) -> bool:
        """Whether most rows are one period after (1) or before (−1) the row above."""
        single = np.abs(direction * self.steps - self.period) <= (SAME_STEP - 1) * self.period
        return bool(single.mean() > 0.6)

    @property
    def patterned(self) -> bool:
        """Whether repeated times run in steps, or share the rows evenly, as no variable does."""
        inner = self.counts[1:-1] if len(self.counts) > 3 else self.counts
        shared = np.bincount(inner).max() >= _MOST * len(inner) and np.median(inner) > 1
        return self.regular and (shared or self.mostly_steps(1) or self.mostly_steps(-1))


class Survey(NamedTuple):
    """A table's possible clocks, the columns that could label its units, and unreadable dates."""

    clocks: list[Clock]
    labels: Labels
    unreadable: list[UnreadableDates]


def _is_measurement(first: float, second: float, third: float) -> bool:
    """Whether three numbers in a row show their column to be no code, no year and no count."""
    uneven = abs(third - 2 * second + first) > (_EVEN - 1) * abs(second - first)
    fractional = first % 1 > 0 or second % 1 > 0 or third % 1 > 0
    month_first = 0.18 < first % 1 < 0.21 and abs(first % 1 - third % 1) < 0.01  # as in 12.2005
    return uneven and fractional and not month_first and not FIRST_YEAR <= first <= LAST_YEAR + 1


def _columns(data: pd.DataFrame) -> Iterator[tuple[str, Array | pd.Series]]:
    """The columns that could be times or labels: numbers as arrays, and the rest as they are."""
    middle = slice(max(len(data) // 2 - 1, 0), len(data) // 2 + 2)  # where few values are missing
    small = len(data) <= _SHORT
    cells = (data if small else data.iloc[middle]).to_numpy()
    numeric = cells.dtype.kind in "iuf"
    for j, three in enumerate((cells[middle] if small else cells).T.tolist()):
        if len(three) == 3 and all(type(x) is float for x in three) and _is_measurement(*three):
            continue
        name = data.columns[j]
        if small and numeric:
            yield name, cells[:, j]
            continue
        column = data[name] if data.columns.is_unique else data.iloc[:, j]
        if column.dtype.kind in "iuf":
            plain = isinstance(column.dtype, np.dtype)
            yield name, column.to_numpy() if plain else column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind not in "bc":
            yield name, column


def could_be_years(numbers: Array) -> bool:
    return bool(_RECENT <= numbers.max(initial=0) < LAST_YEAR + 1 and numbers.min() >= FIRST_YEAR)


def _steps_like_years(distinct: Array) -> bool:
    """Whether numbers near 2000 rise by a few years, or by a usual part of one, or irregularly."""
    if not is_regular(distinct):
        return True
    step = np.diff(distinct)[~long_steps(distinct)].mean()
    if not (distinct % 1).any():
        return bool(step <= 5 or np.ptp(distinct) <= 250)
    return bool(np.isclose(step * _A_YEAR, 1, rtol=0.02).any())


def _clock(name: str, times: pd.Index, spelt: bool) -> Clock | None:
    """The kind of clock that one column could be."""
    if is_dated(times):
        clock = Clock([name], times, "dates" if spelt else "calendar")
    else:
        clock = Clock([name], times, "count")
        if not len(clock.known) or not np.isfinite(clock.known).all():
            return None
        if could_be_years(clock.known) and _steps_like_years(clock.distinct):
            clock.kind = "calendar"
        elif len(clock.distinct) < 3 or not clock.regular:
            return None
    # Dates of events, such as elections, leave most rows empty.
    return clock if 2 * len(clock.known) > len(times) else None


def _turns_with_the_year(year: Array, part: Array, clock: Clock) -> bool:
    """Whether the last part of a year and the first of the next are one period apart."""
    in_turn = np.diff(part) % np.nanmax(part) == 1
    if in_turn.all() and (np.diff(year) >= 0).all():  # a financial year may start in any month
        return clock.consecutive
    known = ~np.isnan(clock.ticks)
    years = year[known][np.unique(clock.known, return_index=True)[1]]
    turns = np.diff(clock.distinct)[np.diff(years) > 0]
    return not len(turns) or turns.min() <= SAME_STEP * np.median(np.diff(clock.distinct))


def _numbers_units(part: Array, labels: Labels) -> bool:
    """Whether numbers only count off labels in alphabetical order, which no seasons have."""
    numbers, first, place = np.unique(part, return_index=True, return_inverse=True)
    for column in labels.values():
        if isinstance(column, pd.Series) and not as_parts(words := column.iloc[first]):
            words = words.astype(str)
            alphabetical = len(numbers) > 3 and words.is_unique and words.is_monotonic_increasing
            if alphabetical and (words.to_numpy()[place] == column.astype(str).to_numpy()).all():
                return True
    return False


def _finer(years: Clock, labels: Labels) -> Iterator[Clock]:
    """Years together with a column of their quarters, months or weeks, and months with days."""
    year = (years.times.year if is_dated(years.times) else years.times).to_numpy(float)
    parts: dict[str, tuple[Array, str | None]] = {}
    for name, column in labels.items():
        found = as_parts(column) if isinstance(column, pd.Series) else (column, None)
        if found and name not in years.names and 1 <= np.fmin.reduce(found[0]) <= 366:
            parts[name] = found
    days = {name: part for name, (part, _) in parts.items() if 12 < np.nanmax(part) <= 31}
    for name, (part, kind) in parts.items():
        top = np.nanmax(part)
        # Two numbers are more often two units than the halves of a year.
        if kind or (top > 3 and len(years.distinct) > 1 and not _numbers_units(part, labels)):
            times = combine(year, part, kind=kind)
            pair = None if times is None else Clock([*years.names, name], times, "calendar")
            if pair and pair.regular and _turns_with_the_year(year, part, pair):
                yield pair
                if not pair.repeats:
                    continue
        for day in days if top <= 12 and kind in (None, "M") else ():
            if (times := combine(year, part, days[day])) is not None:
                triple = Clock([*years.names, name, day], times, "calendar")
                if triple.regular:
                    yield triple


def _hourly(days: Clock, labels: Labels) -> Iterator[Clock]:
    """Days together with a column of the time of day."""
    for name, column in labels.items():
        if (times := with_hours(days.times, pd.Series(column))) is not None:
            hours = Clock([*days.names, name], times, "calendar")
            if hours.regular:
                yield hours


def _are_years(clock: Clock) -> bool:
    if is_dated(clock.times):
        return str(getattr(clock.times, "freqstr", "")).startswith("Y")
    short = clock.distinct[0] >= 50 and clock.distinct[-1] <= 99  # 79 for 1979
    return (clock.kind == "calendar" or short) and not (clock.distinct % 1).any()


@np.errstate(invalid="ignore")  # R's missing value is a NaN that signals
def survey(data: pd.DataFrame) -> Survey:
    """Look at every column. Measurements are dismissed at a glance, in microseconds."""
    found = Survey([], {}, [])
    for name, column in _columns(data) if len(data) > 1 else ():
        times = None
        if isinstance(column, np.ndarray):
            if not (column > np.floor(column)).any():
                found.labels[name] = column.astype(float, copy=False)
            if ((column > 1) | (column < 0)).any():  # not a dummy
                times = numbers_as_times(column)
        else:
            try:
                times = as_times(column)
            except UnreadableDates as error:
                found.unreadable.extend([error] if 2 * column.count() > len(column) else [])
                continue
            if times is None or not is_dated(times):
                found.labels[name] = column
            if times is None and (years := as_years(column)) is not None:
                times = years if 2 * years.nunique() < column.nunique() else None
        if times is not None and (clock := _clock(name, times, isinstance(column, pd.Series))):
            found.clocks.append(clock)
    if not any(clock.kind != "count" and clock.consecutive for clock in found.clocks):
        for years in [clock for clock in found.clocks if clock.repeats and _are_years(clock)]:
            found.clocks.extend(_finer(years, found.labels))
        for days in [c for c in found.clocks if c.repeats and c.times.dtype.kind == "M"]:
            found.clocks.extend(_hourly(days, found.labels))
    found.clocks[:] = [clock for clock in found.clocks if len(clock.distinct) > 1]
    return found
