"""How persistent is a series? An estimate of d that holds whether it is stationary or not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from longmem_core.algebra import redundant
from longmem_core.common import Array, check_level, warn, whole_number
from longmem_core.frames import admit, check_observations, read_series
from longmem_core.markup import escape_mathtext, format_number
from longmem_core.plotting import axes_or_new
from longmem_core.series.level_shifts import QuTest, qu_test
from longmem_core.series.memory import SOUND, centred_logs, low_frequencies
from longmem_core.summary import Summarised, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE = (-1.0, 2.2)  # the range searched. The theory covers -0.5 to 2
_SHORTEST, _FEWEST = 16, 4  # observations and frequencies; with fewer the first step can fail
# Each of the three checks below fires on a few in a hundred sound fits.
_SHIFTS_LEVEL, _TREND_ERRORS, _BANDWIDTH_ERRORS = 0.05, 2.0, 3.0


class Interval(NamedTuple):
    """The ends of a confidence interval."""

    lower: float
    upper: float


def _estimate(values: Array, m: int, trend: bool) -> float:
    from pyelw import TwoStepELW  # slow to import

    standard = (values - values.mean()) / values.std()  # so that the units cannot matter
    return float(TwoStepELW(_RANGE, trend_order=int(trend)).fit(standard, m=m).d_hat_)


def _standard_error(m: int) -> float:
    """From the information in m frequencies. Its limit, 1 / 2√m, is a fifth too small at m = 20."""
    return float(0.5 / np.linalg.norm(centred_logs(m)))


def _widest(n: int, m: int) -> int:
    return max(m, min(3 * m, n // 3))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MemoryResults(Summarised):
    """The estimate ``d`` from ``m`` frequencies, with its standard error ``se``.

    ``qu`` is :func:`qu_test` at the same frequencies, on the changes if d is above 0.75.
    """

    name: str
    d: float
    se: float
    m: int
    nobs: int
    trend: bool
    qu: QuTest
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _values: Array

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """The interval of level ``1 - alpha`` for d, by the normal distribution."""
        reach = float(special.ndtri(1 - check_level(alpha) / 2)) * self.se
        return Interval(self.d - reach, self.d + reach)

    def by_bandwidth(self) -> pd.DataFrame:
        """``d`` and ``se`` at up to 40 bandwidths, from a third of ``m`` to three times it."""
        spread = np.linspace(max(self.m // 3, _FEWEST), _widest(self.nobs, self.m), 39)
        bandwidths = sorted({self.m, *spread.astype(int).tolist()})
        rows = [(_estimate(self._values, m, self.trend), _standard_error(m)) for m in bandwidths]
        return pd.DataFrame(rows, pd.Index(bandwidths, name="m"), ["d", "se"])

    def plot(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw d and its interval against the bandwidth, and return the axes.

        True long memory gives a level path. Short-run dynamics or level shifts make it slope.
        """
        path, ax = self.by_bandwidth(), axes_or_new(ax)
        reach = path["se"] * (self.conf_int(alpha).upper - self.d) / self.se
        (line,) = ax.plot(path["d"], label="Estimate")
        band = ax.fill_between(path.index, path["d"] - reach, path["d"] + reach, alpha=0.15)
        band.set(color=line.get_color(), linewidth=0, label=f"{100 * (1 - alpha):g}% interval")
        ax.plot(self.m, self.d, "o", color="black", label="Reported")
        ax.set(xlabel="Frequencies used, $m$", ylabel=f"$d$ of {escape_mathtext(self.name)}")
        ax.legend()
        return ax

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimate, what it means, and the test for level shifts."""
        lower, upper = self.conf_int(alpha)
        header = ["", "estimate", "std. error", f"{100 * (1 - alpha):g}% from", "to"]
        row = ["d", *(format_number(x, 3) for x in (self.d, self.se, lower, upper))]
        tested = "the changes" if self.d > SOUND[1] else "the series"
        notes = [
            f"Observations: {self.nobs}; frequencies used: {self.m}. Normal distribution.",
            *_meaning(lower, upper),
            f"Qu's test of {tested} against level shifts that imitate long memory: "
            f"W = {self.qu.statistic:.2f}, p = {self.qu.pvalue:.3f}.",
            "Strong short-run dynamics bias d, and the interval does not allow for that. "
            "plot() shows how d depends on the number of frequencies.",
            *self.notes,
            *(f"Warning: {text}" for text in self.warnings),
        ]
        about = " about a linear trend" if self.trend else ""
        title = f"Memory of {self.name}{about}, by two-step exact local Whittle"
        return Summary(title, [header, row], notes)


def _meaning(lower: float, upper: float) -> Iterator[str]:
    """What an interval for d settles, in words."""
    if lower <= 0 <= upper:
        yield "Short memory (d = 0) is not ruled out."
    if lower <= 1 <= upper:
        yield "A unit root (d = 1) is not ruled out."
    elif upper < 0:
        yield "The series is antipersistent (d < 0), as happens after one difference too many."
    elif lower > 1:
        yield "Shocks are permanent, and the changes are persistent too (d > 1)."
    elif lower > 0:
        yield "The series has long memory (d > 0), and its shocks die out (d < 1)."
    if lower >= 0.5:
        yield "It is not stationary (d ≥ 0.5)."
    elif upper >= 0.5:
        yield "It may or may not be stationary (d < 0.5)."


def _warnings(values: Array, d: float, m: int, trend: bool, qu: QuTest) -> Iterator[str]:
    se, wide = _standard_error(m), _widest(len(values), m)
    if d < -0.5 or d > 2:
        cure = "Undo one difference, and subtract 1" if d < 0 else "Difference once, and add 1"
        yield f"d = {d:.2f} is beyond the method's range, -0.5 to 2. {cure}."
    if not trend and abs(d - (detrended := _estimate(values, m, True))) > _TREND_ERRORS * se:
        yield (
            f"About a linear trend d is {detrended:.2f}, not {d:.2f}. A trend or a drift pulls the "
            "estimate towards 1: if the series may have one, use trend=True."
        )
    if qu.pvalue < _SHIFTS_LEVEL:
        yield (
            f"Qu's test rejects (p = {qu.pvalue:.3f}), so level shifts or a trend may be posing as "
            "long memory. Look for breaks, and estimate d between them."
        )
    # The wider estimate is the efficient one, so the variances subtract (Hausman).
    limit = _BANDWIDTH_ERRORS * math.sqrt(se**2 - _standard_error(wide) ** 2)
    if wide >= 1.5 * m and abs(d - (other := _estimate(values, wide, trend))) > limit:
        yield (
            f"d moves from {d:.2f} to {other:.2f} when {wide} frequencies are used for {m}, so "
            "short-run dynamics or seasons may bias it. See plot(), and take an m where the path "
            "is level, or model the short run with lm.arfima."
        )


def memory(
    data: pd.DataFrame, y: str, *, m: int | None = None, trend: bool = False
) -> MemoryResults:
    """Estimate the memory d of a series, for any d between -0.5 and 2.

    This is Shimotsu's (2010) two-step exact local Whittle estimator, from ``pyelw``. It finds the
    d for which ``(1 - L)^d y`` is flattest at the lowest frequencies, and needs no model of the
    short run. The standard error is ``1 / 2√Σ νⱼ²``, with ``νⱼ = log j - mean(log j)``.

    Parameters
    ----------
    data : DataFrame
        One row a period, in time order.
    y : column name or term
    m : int
        How many frequencies to use, by default n^0.65. More give less noise and more bias.
    trend : bool
        Remove a linear trend first.

    Warns
    -----
    EstimationWarning
        If a trend, level shifts or short-run dynamics seem to be behind the estimate.
    """
    series = read_series(admit(data, y)[0], [y]).trimmed()
    values, n = series.values[:, 0], len(series.values)
    check_observations(n, _SHORTEST)
    if redundant(np.column_stack([np.ones(n), np.arange(n), values]))[-1]:
        raise ValueError(f"Column {y!r} is constant or a straight line, so it has no d.")
    m = len(low_frequencies(values, m if m is None else whole_number("m", m, _FEWEST), 0.65)[0])
    d = _estimate(values, m, trend)

    tested = values
    if trend:
        tested = values - np.polynomial.Polynomial.fit(np.arange(n), values, 1)(np.arange(n))
    tested = np.diff(tested, max(0, math.ceil(d - SOUND[1])))
    qu = QuTest(*map(float, qu_test(tested, min(m, len(tested) // 2))))
    doubts = (*series.warnings, *_warnings(values, d, m, trend, qu))
    for doubt in doubts:
        warn(doubt)
    return MemoryResults(
        name=str(y),
        d=d,
        se=_standard_error(m),
        m=m,
        nobs=n,
        trend=trend,
        qu=qu,
        notes=series.notes,
        warnings=doubts,
        _values=values,
    )
