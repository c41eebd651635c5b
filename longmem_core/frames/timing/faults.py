"""What a clock says against a table's rows, and whether that is certain or only a doubt."""

from typing import NamedTuple

import numpy as np

from longmem_core.frames.timing.clocks import Clock, Labels
from longmem_core.frames.timing.labels import month_number
from longmem_core.frames.timing.spacing import is_dated, long_steps
from longmem_core.frames.timing.stacking import Units, find_units

_IN_A_YEAR = {2, 4, 12, 52, 53}
_CYCLES = {*_IN_A_YEAR, 5, 7, 24, 31, 365, 366}  # also days in a week or month, hours in a day
_WORKING_DAYS = 240  # a year has at least so many
_FEWEST = 5  # distinct numbers, before even spacing means anything
_LONGEST_HOLIDAY = 5  # in working days


class Fault(NamedTuple):
    """``kind`` is missing, repeats, order, gap or panel. ``text`` says where it lies."""

    kind: str
    text: str
    certain: bool = True


def _show(clock: Clock, row: int) -> str:
    return str(clock.times[[row]].astype(str)[0]).removesuffix(".0")


def first_fault(clock: Clock) -> Fault | None:
    """Why the rows are not consecutive periods, if the clock is the time."""
    if clock.consecutive:
        return None
    if len(clock.known) < len(clock.ticks):
        return Fault("missing", "has a missing time")
    if clock.counts.max() > 1:
        return Fault("repeats", f"repeats {_show(clock, int(clock.times.duplicated().argmax()))}")
    if (back := clock.steps < 0).any():
        at = int(back.argmax())
        text = f"is out of time order: {_show(clock, at + 1)} follows {_show(clock, at)}"
        return Fault("order", text)
    at = int(long_steps(clock.known).argmax())
    return Fault("gap", f"has a gap between {_show(clock, at)} and {_show(clock, at + 1)}")


def _doubt(fault: Fault | None) -> Fault | None:
    return fault and fault._replace(certain=False)


def _one_row_each(clock: Clock, in_model: bool) -> Fault | None:
    """The fault of a clock whose times are nearly all distinct."""
    fault, n = first_fault(clock), len(clock.known)
    if fault is None or clock.kind == "dates":
        return fault
    spare = n - len(clock.distinct)
    if clock.kind == "count":
        # A trend with a break, or a running total, stands still for a while.
        rises = (clock.steps >= 0).all() and spare > 1
        by_chance = n < 20 and spare and not (clock.mostly_steps(1) or clock.mostly_steps(-1))
        fraction = in_model and (clock.distinct % 1).any()
        idle = rises or by_chance or fraction or len(clock.distinct) < _FEWEST
        return None if idle else _doubt(fault)
    if len(clock.names) > 1 and spare > max(1, n / 20):
        return None
    if clock.regular:
        daily = clock.times.dtype.kind == "M" and fault.kind == "gap"
        holidays = daily and clock.period == 1 and clock.steps.max() <= _LONGEST_HOLIDAY + 1
        return _doubt(fault) if holidays else fault
    # Years with many gaps look much like a quantity that happens to lie near 2000.
    close = np.ptp(clock.distinct) <= 5 * n or is_dated(clock.times)
    if not is_dated(clock.times) and (clock.distinct % 1).any():  # days as fractions of a year
        close = close and fault.kind != "gap" and np.ptp(clock.distinct) < n / 4
    ordered = (clock.steps > 0).all() or (clock.steps < 0).all() or is_dated(clock.times)
    return _doubt(fault) if close and not in_model and (ordered or not spare) else None


def _panel(clock: Clock, units: Units) -> Fault | None:
    """The fault of times that recur for each unit, unless these are only seasons."""
    n_units, n_periods = len(units.labels), len(clock.distinct)
    text = f"repeats for each of the {n_units:,} values of {units.where}, as in a panel"
    numbered = units.labels.dtype.kind in "iuf"
    # Seasons take turns within a year, and their names are never in alphabetical order.
    in_order = (units.labels if numbered else units.labels.astype(str)).is_monotonic_increasing
    seasons = (clock.steps >= 0).all() and (numbered or not in_order)
    if clock.kind == "count":
        balanced = n_units * n_periods == len(clock.known)
        if numbered and not balanced and _cycles(clock):
            return None
        cyclic = n_units in _CYCLES if seasons else n_periods in _CYCLES and numbered
        return Fault("panel", text, balanced and not cyclic and not clock.mostly_steps(-1))
    usual = clock.counts.max()
    in_a_year = usual in _IN_A_YEAR or (numbered and usual in (6, 13, 24, 26))
    if is_dated(clock.times):  # numbered weeks or months may stand beside their days
        return Fault("panel", text, clock.kind == "dates" or not (seasons and usual in (7, 23, 31)))
    if not (seasons and in_a_year):
        return Fault("panel", text)
    if numbered:  # a financial year's months, or a countdown, do not start afresh with the year
        afresh = (np.diff(units.labels[units.codes]) > 0) == (np.diff(clock.ticks) == 0)
        return Fault("panel", text, False) if afresh.all() else _coarse(clock)
    months = all(month_number(str(label)) for label in units.labels)
    return _coarse(clock) if months else Fault("panel", text, False)


def _cycles(clock: Clock) -> bool:
    """Whether a count goes round like the months of a year."""
    length = len(clock.distinct)
    if length in (31, 53, 366):  # of which not every round has the last
        return clock.mostly_steps(1)
    return length in _CYCLES and bool((clock.steps % length == 1).mean() > 0.9)


def _restarts(clock: Clock, in_model: bool) -> Fault | None:
    """The fault of a count that starts again, in a table that names no units."""
    length = len(clock.distinct)
    if length == 12 and clock.distinct[0] == 1 and (clock.steps % 12 == 11).all():
        return Fault("order", "runs backwards through 12 values, as months would", False)
    if not clock.mostly_steps(1) or length < _FEWEST or _cycles(clock):
        return None
    if in_model and np.ptp(clock.counts):  # such as the time since an election
        return None
    return Fault("panel", "starts again, as it would for each unit of a panel", False)


def _coarse(clock: Clock) -> Fault | None:
    """The fault of years, or other dates, that each have several rows."""
    if (clock.steps < 0).any():
        if clock.mostly_steps(1) or clock.mostly_steps(-1):
            return Fault("panel", f"repeats {_show(clock, int(clock.times.duplicated().argmax()))}")
        return Fault("order", "is out of time order")
    rows = np.flatnonzero(~np.isnan(clock.ticks))[np.r_[0, clock.counts.cumsum()[:-1]]]
    if gap := first_fault(Clock(clock.names, clock.times[rows], clock.kind)):
        return gap
    if is_dated(clock.times) or len(inner := clock.counts[1:-1]) < 2:
        return None
    usual = int(np.median(inner))
    if usual not in _IN_A_YEAR and usual < _WORKING_DAYS:
        return Fault("panel", f"has {usual} rows to a year, which no calendar has", False)
    if usual <= 12 and (odd := inner != usual).any():
        at = int(odd.argmax())
        text = f"has {inner[at]} rows in {_show(clock, rows[at + 1])}, and {usual} in other years"
        return Fault("gap", text, False)
    return None


def judge(clock: Clock, labels: Labels, in_model: bool) -> Fault | None:
    """What is wrong with the rows, unless the clock is as likely to be something else."""
    if not clock.repeats:
        return _one_row_each(clock, in_model)
    if (clock.regular or clock.kind == "dates") and (units := find_units(clock, labels)):
        return _panel(clock, units)
    if clock.kind == "count":
        return _restarts(clock, in_model)
    stepping = clock.mostly_steps(1) or clock.mostly_steps(-1)
    if clock.kind == "dates":
        # The date of the last election also repeats, but it stands still and then jumps years.
        years = clock.times.max().year - clock.times.min().year
        yearly = years < 1.5 * len(clock.distinct)
        return first_fault(clock) if stepping or (clock.patterned and yearly) else None
    in_order = (clock.steps >= 0).all() or (clock.steps <= 0).all()
    if len(clock.names) > 1:
        credible = clock.patterned and (in_order or stepping)
    elif clock.period == 1 or is_dated(clock.times):
        credible = clock.patterned or (in_order and clock.regular and not in_model)
    else:  # the year of the last election
        credible = clock.patterned and stepping
    return _coarse(clock) if credible else None
