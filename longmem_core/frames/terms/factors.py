"""Computing the factors of a term. Its tree is walked with these functions, and never run."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_core.common import Array
from longmem_core.frames.columns import as_numbers
from longmem_core.frames.terms.expressions import Expression, function_name
from longmem_core.frames.timing.spacing import is_dated
from longmem_core.frames.timing.times import as_times

Shift = Callable[[int], Array]  # for each row, the row so many periods earlier, or −1

_POSITIVE = "Correct that value, or add a constant first, as in log(x + 1)."
_FUNCTIONS: dict[str, tuple[Callable[..., Array], str]] = {
    "log": (np.log, f"A logarithm needs positive numbers. {_POSITIVE}"),
    "log10": (np.log10, f"A logarithm needs positive numbers. {_POSITIVE}"),
    "log1p": (np.log1p, "It needs numbers above −1. Correct that value."),
    "sqrt": (np.sqrt, "A square root needs numbers that are not negative. Correct that value."),
    "exp": (np.exp, "Rescale the column."),
    "abs": (np.abs, ""),
    "I": (np.asarray, ""),
}
_IN_TIME = ("lag", "lead", "diff")
_OF_A_DATE = ("year", "quarter", "month")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
FUNCTIONS = (*_FUNCTIONS, *_IN_TIME, *_OF_A_DATE, "C")


class Factor(NamedTuple):
    """Numbers, or the labels of a category with the one that is to be left out, if any."""

    values: pd.Series
    is_category: bool = False
    base: object = None


def _against_span(dates: pd.Series, text: str) -> tuple[pd.Series, Any]:
    """The two sides of a comparison in which a year, quarter, month or day is the whole of it.

    pandas takes 2010 for its first moment, and so would put February 2010 after 2010.
    """
    span = pd.Period(text)
    if span is pd.NaT or span.freqstr[0] not in "YQMD":
        return dates, text
    if dates.dtype.kind == "M":
        return dates.dt.tz_localize(None).dt.to_period(span.freq), span
    if type(dates.dt.freq) is type(span.freq):  # the quarters may be those of a financial year
        return dates, text
    after = dates.dt.asfreq(span.freq, "start") > span
    before = dates.dt.asfreq(span.freq, "end") < span
    return (after.astype(int) - before).where(dates.notna()), 0


@dataclass(frozen=True)
class Calculator:
    """A term, the table whose columns it names, and the way to step through its time."""

    term: Expression
    data: pd.DataFrame
    shift: Shift

    def _arguments(self, call: ast.Call, most: int, example: str) -> tuple[ast.expr, Any]:
        """A call's first argument, and the constant that may follow it."""
        rest = call.args[1:]
        constants = all(isinstance(argument, ast.Constant) for argument in rest)
        if call.keywords or not 1 <= len(call.args) <= most or not constants:
            raise self.term.error(f"write {function_name(call)} as in {example}.")
        return call.args[0], getattr(rest[0], "value", None) if rest else None

    def factor(self, node: ast.expr) -> Factor:
        """One of the term's factors. Text that is named bare is a category."""
        if isinstance(node, ast.Call) and function_name(node) == "C":
            inner, base = self._arguments(node, 2, 'C(region) or C(region, "north")')
            return Factor(self._value(inner), True, base)
        if isinstance(node, ast.Name) and (column := self._value(node)).dtype.kind not in "biufM":
            kind = pd.api.types.infer_dtype(column)
            if kind in ("string", "categorical"):
                return Factor(column, True)
        return Factor(pd.Series(self._numbers(node), self.data.index))

    def _numbers(self, node: ast.expr) -> Array:
        column = self._value(node)
        try:
            return as_numbers(column.rename(self.term.label(node)))
        except ValueError as error:
            raise self.term.error(str(error).replace("Column ", "column ", 1)) from None

    def _value(self, node: ast.expr) -> pd.Series:
        """Any part of a factor, with a value for each row."""
        index = self.data.index
        if isinstance(node, ast.Name):
            return self.data[self.term.label(node)]
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return pd.Series(float(str(node.value)), index)
        if (
            isinstance(node, ast.Compare)
            and len(node.ops) == 1
            and type(node.ops[0]) in _COMPARISONS
        ):
            return self._comparison(node)
        if isinstance(node, ast.Call) and function_name(node) in _IN_TIME:
            return self._shifted(node)
        if isinstance(node, ast.Call) and (part := function_name(node)) in _OF_A_DATE:
            dates = self._dates(self._arguments(node, 1, f"{part}(date)")[0])
            return getattr(dates.dt, part).where(dates.notna())
        cure = "Correct that value, or leave out its row."
        if isinstance(node, ast.Call) and function_name(node) in _FUNCTIONS:
            compute, cure = _FUNCTIONS[function_name(node)]
            operands = [self._arguments(node, 1, f"{function_name(node)}(x)")[0]]
        elif isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            compute, operands = _ARITHMETIC[type(node.op)], [node.left, node.right]
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            compute, operands = operator.neg, [node.operand]
        else:
            raise self.term.error(
                "inside a function there may be columns, numbers, + - * / ** and comparisons, but "
                "neither C() nor anything else. Write a product there with *, and a lagged "
                "category as C(lag(x))."
            )
        inputs = np.array([self._numbers(operand) for operand in operands])
        with np.errstate(all="ignore"):
            values = np.where(np.isnan(inputs).any(axis=0), np.nan, compute(*inputs))
        if (lost := np.isfinite(inputs).all(axis=0) & ~np.isfinite(values)).any():
            row = int(lost.argmax())
            where = " and ".join(
                f"{self.term.label(operand)} is {value:g}"
                for operand, value in zip(operands, inputs[:, row], strict=True)
                if not isinstance(operand, ast.Constant)
            )
            at = index[[row]].tolist()[0]
            raise self.term.error(
                f"{self.term.label(node)} has no value at row {at}, where {where}. {cure}"
            )
        return pd.Series(values, index)

    def _dates(self, node: ast.expr) -> pd.Series:
        times = as_times(self._value(node))
        if times is None or not is_dated(times):
            raise self.term.error(f"{self.term.label(node)} does not hold dates.")
        return pd.Series(times, self.data.index)

    def _comparison(self, node: ast.Compare) -> pd.Series:
        """1 where it holds, 0 where it does not, and missing where either side is."""
        left, other = self._value(node.left), node.comparators[0]
        words = isinstance(other, ast.Constant) and isinstance(other.value, str)
        right: Any = getattr(other, "value", None) if words else self._value(other)
        dated = words and (is_dated(left) or not isinstance(node.ops[0], ast.Eq | ast.NotEq))
        if dated:
            left = self._dates(node.left)  # as text, 10/1990 would come before 9/1990
        try:
            if dated:
                left, right = _against_span(left, right)
            holds = _COMPARISONS[type(node.ops[0])](left, right)
        except (TypeError, ValueError):
            raise self.term.error(
                f"the two sides of {self.term.label(node)} cannot be compared."
            ) from None
        return holds.astype("Float64").mask(left.isna() | pd.isna(right))

    def _shifted(self, call: ast.Call) -> pd.Series:
        name = function_name(call)
        example = f"{name}(x), or {name}(x, 4) for four periods"
        inner, periods = self._arguments(call, 2, example)
        if periods is not None and (type(periods) is not int or not 1 <= periods < 10**9):
            raise self.term.error(f"write {name} as in {example}.")
        rows = self.shift((periods or 1) * (-1 if name == "lead" else 1))
        column = self._value(inner)
        if name != "diff":
            return column.iloc[rows].set_axis(column.index).where(rows >= 0)
        numbers = self._numbers(inner)
        return pd.Series(np.where(rows >= 0, numbers - numbers[rows], np.nan), column.index)
