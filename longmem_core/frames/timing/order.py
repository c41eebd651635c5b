"""Deciding whether a table's rows are consecutive periods, as every lag assumes."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from longmem_core.frames.columns import as_numbers
from longmem_core.frames.timing.clocks import Clock, Survey, could_be_years, survey
from longmem_core.frames.timing.faults import Fault, first_fault, judge
from longmem_core.frames.timing.spacing import is_dated
from longmem_core.frames.timing.times import as_times, spread

_AS_GIVEN = "If these rows do count as consecutive, drop the dates and use reset_index(drop=True)."
_NOT_AS_TEXT = "Sort the rows by time, not as text."
_CLOSER = 0.4  # a year's change varies less than this share of a period's in few single series
_PANEL = "A series has one row a period. Keep one unit, or use md_panel or pcse for a panel."


class Timing(NamedTuple):
    """Each row's time, if the table tells it, and what the results should say about it."""

    times: pd.Index | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _refusal(clock: Clock, fault: Fault, sort: str, override: str = _AS_GIVEN) -> ValueError:
    found = f"{clock.where} {fault.text}"
    if fault.kind == "gap":
        cure = f"Fill the gap, or keep one unbroken stretch. {override}"
        return ValueError(f"{found}, and a lag must not cross it. {cure}".strip())
    cures = {"missing": "Give every row its date.", "order": sort}
    variable = clock.kind == "count" or fault.kind != "panel"
    other = " If it is not the time, drop the column." if variable and clock.names else ""
    return ValueError(f"{found}. {cures.get(fault.kind, _PANEL)}{other}".strip())


def _warning(clock: Clock, fault: Fault) -> str:
    cure = {
        "order": "the lags run the wrong way: sort the rows by it",
        "gap": "a lag crosses a gap: keep one unbroken stretch, unless the gaps are holidays",
        "panel": "this is a panel and the lags cross its units: use md_panel or pcse",
    }.get(fault.kind, "the lags are wrong there: keep one row for each period")
    quiet = (
        'name the index, as with rename_axis("t")' if clock.kind == "count" else "drop the column"
    )
    return (
        f"{clock.where} {fault.text}. The rows were taken as consecutive, earliest first. If that "
        f"is the time, {cure}. If it is not, {quiet}."
    )


def check_consecutive(times: pd.Index, names: Sequence[str], override: str = "") -> None:
    """Refuse times, from the columns ``names``, that repeat, go back or jump."""
    clock = Clock(list(names), times, "dates")
    if fault := first_fault(clock):
        raise _refusal(clock, fault, "Sort the rows by time.", override)


def disagreement(clock: Clock, clocks: list[Clock]) -> Clock | None:
    """Another calendar, as regular and complete, that puts the rows in a different order."""
    for other in clocks:
        complete = len(other.distinct) == len(other.ticks) and other.kind != "count"
        if other is not clock and complete and other.regular:
            steps = np.diff(other.ticks[clock.ticks.argsort(kind="stable")])
            if (steps < 0).any():
                return other
    return None


def interleaved(
    clock: Clock, found: Survey, data: pd.DataFrame, variables: Collection[str]
) -> list[str]:
    """A warning, if the quarters or months of a year move apart as the units of a panel would."""
    part = found.labels.get(clock.names[-1]) if len(clock.names) == 2 else None
    if not isinstance(part, np.ndarray):
        return []
    order, n = clock.ticks.argsort(), len(np.unique(part))

    def moves_apart(name: str) -> bool:
        values = as_numbers(data[name])[order]
        known = np.flatnonzero(np.isfinite(values))
        if len(np.unique(values[known])) <= 3 * n or np.ptp(known) >= len(known):
            return False  # too short, a dummy, a trend in the year, or broken
        values = values[known]
        steps = np.diff(values)[: (len(values) - 1) // n * n].reshape(-1, n)  # a row a year
        rounding = 1e-12 * values.var()  # all that the steps of a straight line vary by
        yearly = (values[n:] - values[:-n]).var()
        return bool(yearly + rounding < _CLOSER * steps.var(axis=0).mean())

    doubt = (
        f"{clock.where} was taken as the time, but the rows move like {n} separate series. If "
        f"{clock.names[1]!r} marks the units of a panel, use md_panel or pcse. If it is the "
        "season, index the table by its dates."
    )
    numeric = (name for name in variables if data[name].dtype.kind in "iuf")
    return [doubt] if any(map(moves_apart, numeric)) else []


def _accept(clock: Clock, found: Survey, data: pd.DataFrame, variables: Collection[str]) -> Timing:
    notes, warnings = [], interleaved(clock, found, data, variables)
    if rival := disagreement(clock, found.clocks):
        warnings.append(
            f"Two clocks disagree: the rows are in order by {clock.names[0]!r}, but not by "
            f"{rival.names[0]!r}. If {rival.names[0]!r} is the time, sort the rows by it."
        )
    part = found.labels.get(clock.names[-1])
    if len(clock.names) == 2 and isinstance(part, np.ndarray) and part[-1] - part[0] in (3, 11):
        # Whole years of four or twelve rows are also how a panel of as many units would look.
        notes.append(f"{clock.where} was taken as the time: {clock.times[0]} to {clock.times[-1]}.")
    return Timing(clock.times, tuple(notes), tuple(warnings))


def _how_to_sort(clock: Clock, data: pd.DataFrame) -> str:
    names = clock.names
    sort = f"Sort with sort_values({names[0] if len(names) == 1 else names!r})."
    kinds = data.dtypes[names]
    if not all(isinstance(kind, pd.PeriodDtype) or kind.kind in "iufM" for kind in kinds):
        newest_first = (clock.steps < 0).all()
        sort = "Reverse the rows with iloc[::-1]." if newest_first else _NOT_AS_TEXT
    if len(names) == 2:
        sort += f" If {names[1]!r} marks the units of a panel, use md_panel or pcse."
    return sort


def _check_columns(
    data: pd.DataFrame, found: Survey, variables: Collection[str], declared: bool
) -> Timing:
    """What the columns say, if anything. With a ``declared`` time, only calendars are heard."""
    if not found.clocks and not found.unreadable:
        return Timing()
    calendars = [clock for clock in found.clocks if clock.kind != "count"]
    if sound := [clock for clock in calendars if clock.consecutive]:
        best = max(sound, key=lambda clock: (clock.kind == "dates", len(clock.names) == 1))
        return _accept(best, found, data, variables)
    if found.unreadable:
        raise found.unreadable[0]
    counts = [] if declared else [clock for clock in found.clocks if clock.kind == "count"]
    counter = next((clock.times for clock in counts if clock.consecutive), None)
    doubts, coarse = [], False
    calendars.sort(key=lambda clock: (-len(clock.distinct), clock.kind != "dates"))
    # Units are numbered too, so the counts that look most like a time are heard first.
    counts.sort(key=lambda clock: (clock.repeats, not clock.mostly_steps(1)))
    for clock in calendars + counts:
        in_model = any(name in variables for name in clock.names)
        if coarse and (clock.kind == "count" or clock.repeats):
            continue  # beside years that are in order, a count is a season or a countdown
        if (fault := judge(clock, found.labels, in_model)) is None:
            rising = clock.kind != "count" and bool((clock.steps >= 0).all())
            coarse |= rising and clock.repeats and clock.patterned
        elif fault.kind == "missing" and in_model and (clock.steps == clock.period).all():
            continue  # a lagged trend starts late
        elif fault.certain and not (in_model and declared and fault.kind == "gap"):
            raise _refusal(clock, fault, _how_to_sort(clock, data))
        else:
            doubts.append(_warning(clock, fault))
    return Timing(counter, (), tuple(doubts[:1]))


def _check_table(table: pd.DataFrame, variables: Collection[str], declared: bool) -> Timing:
    """As :func:`_check_columns`, but rows at either end need no time if they hold no variable."""
    found = survey(table)
    if any(len(clock.known) < len(table) for clock in found.clocks):
        used = table[list(variables)] if variables else table
        filled = np.flatnonzero(used.notna().any(axis=1))
        if len(filled) and len(rows := range(filled[0], filled[-1] + 1)) < len(table):
            times, notes, warnings = _check_table(table.iloc[rows], variables, declared)
            codes = np.full(len(table), -1)
            codes[rows] = range(len(rows))
            return Timing(None if times is None else spread(times, codes), notes, warnings)
    return _check_columns(table, found, variables, declared)


def _index_clock(index: pd.Index) -> Clock | None:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return Clock([], index, "dates")
    if index.nlevels > 1 or not len(index) or (times := as_times(index.to_series())) is None:
        return None
    clock = Clock([], times, "dates" if is_dated(times) else "count")
    if clock.kind == "count" and could_be_years(clock.known):
        clock.kind = "calendar"
    # Text such as "firm 1" need not count anything.
    labels = clock.kind == "count" and index.dtype.kind not in "iuf" and not str(index[0]).isdigit()
    return None if labels else clock


def check_time_order(data: pd.DataFrame, variables: Collection[str] = ()) -> Timing:
    """Refuse rows that are visibly not consecutive periods, and warn if they may not be.

    The time is a dated index; else dates or years in any columns; else a count, such as a numeric
    index. Without one, the rows are taken as given. ``variables`` are the columns of the model.
    """
    index = data.index
    named = index.nlevels > 1 or index.name is not None
    if isinstance(index, pd.RangeIndex) and index.step == 1 and not named:
        return _check_table(data, variables, declared=False)
    own = _index_clock(index)
    fault = own and first_fault(own)
    declared = bool(named and own and not fault)
    if own and (own.kind == "dates" or (declared and own.kind == "calendar")):
        if fault:
            text = not is_dated(index) and index.dtype.kind not in "iuf"
            sort = _NOT_AS_TEXT if text else "Sort with sort_index()."
            raise _refusal(own, fault, sort)
        return Timing(own.times)
    # Years that repeat are judged with the columns, which may hold their quarters or their units.
    years = bool(own and own.kind == "calendar" and own.repeats and own.regular)
    table = data.reset_index(allow_duplicates=True) if named or years else data
    timing = _check_table(table, variables, declared)
    if timing.times is None and own and fault and not years:
        sort = "Sort with sort_index(). If the rows are consecutive periods already, use "
        raise _refusal(own, fault, sort + "reset_index(drop=True).")
    return timing._replace(times=own.times) if own and declared and timing.times is None else timing
