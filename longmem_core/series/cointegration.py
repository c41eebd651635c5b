"""A test of no cointegration, for series whose memory is fractional and unknown.

In ``y = α + β'x + u``, the series are cointegrated if the gap u is less persistent than β'x, and
β is not zero. Each half is tested, and both must reject, so the size is at most that of either
(an intersection-union test: Berger, 1982). Without the second half, any y that is less persistent
than x would pass.

The tests use only the slowest cosine transforms, which short-run dynamics hardly touch. For
memory d these are nearly independent, with standard deviations in proportion to ``λⱼ^-d``, where
``λⱼ = 2 sin(πj / 2T)``. For d = 0 and d = 1 that is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, special

from longmem_core.algebra import least_squares, partial_out, redundant
from longmem_core.common import Array, check_level, warn
from longmem_core.frames import admit, check_observations, check_rank, read_series
from longmem_core.markup import format_number
from longmem_core.summary import Summarised, Summary

_D = np.arange(-50, 151) / 100  # the range in which the transforms are nearly independent
_SHORTEST = 20  # the size has been measured from this length upwards
# Too low a d_gap inflates F, so it is raised by this many standard errors. With none, a
# stationary y is found cointegrated with three random walks 11% of the time.
_CAUTION = 0.75


class Cointegration(NamedTuple):
    """What :class:`CointegrationTest` holds, with a value for each replication."""

    statistic: Any
    pvalue: Any
    d_gap: Any
    d_fitted: Any
    pvalue_gap: Any
    pvalue_slopes: Any


def _transforms(periods: int, k: int) -> int:
    """How many to use: 48 at T = 200. More would add power, and let in short-run dynamics."""
    return max(int(2 * periods**0.6), 3 * k + 3)


def _slowest(columns: Array, q: int) -> Array:
    """The first q cosine transforms of (..., T, k), after the mean."""
    return fft.dct(columns, axis=-2, norm="ortho")[..., 1 : q + 1, :]


def _likelihood(series: Array, regressors: Array, frequency: Array) -> Array:
    """The restricted log-likelihood of each d in ``_D``, for errors of series on regressors.

    It is the likelihood of the residuals, so it allows for the persistence that a regression
    soaks up. ``series`` is (..., q, 1) and ``regressors`` (..., q, k).
    """
    q, k = regressors.shape[-2:]
    basis = np.linalg.qr(np.concatenate([regressors, series], axis=-1)).Q  # changes a constant
    products = (basis[..., None] * basis[..., None, :]).reshape(*basis.shape[:-1], -1)
    moments = (frequency ** (2 * _D[:, None]) @ products).reshape(
        *basis.shape[:-2], -1, k + 1, k + 1
    )
    logs = np.log(np.linalg.cholesky(moments).diagonal(axis1=-2, axis2=-1))
    return _D * np.log(frequency).sum() - (q - k) * logs[..., -1] - logs[..., :-1].sum(axis=-1)


def _less_persistent(gap: Array, fitted: Array) -> Array:
    """The signed root of the likelihood ratio, against ``d_gap = min(d_fitted, 1)``."""
    # A gap must also revert to its mean, so any d_fitted of 1 or more sets the same bar.
    bar = np.where(_D < 1, fitted, fitted[..., _D >= 1].max(axis=-1, keepdims=True))[..., _D <= 1]
    ratio = gap.max(axis=-1) + fitted.max(axis=-1) - (gap[..., _D <= 1] + bar).max(axis=-1)
    return np.sign(bar.argmax(axis=-1) - gap.argmax(axis=-1)) * np.sqrt(2 * np.maximum(ratio, 0))


def _slopes_are_zero(y: Array, x: Array, line: Array, frequency: Array, d_gap: Array) -> Array:
    """The p-value of F for β = 0, once y and x are differenced ``d_gap`` times.

    The regression holds each x's own shocks, since correlated shocks alone are no long-run tie.
    """
    q, k = x.shape[-2:]
    own = [_likelihood(x[..., [j]], line, frequency).argmax(axis=-1) for j in range(k)]
    d_x, lam = _D[np.stack(own, axis=-1)][..., None, :], frequency[:, None]
    d_u = d_gap[..., None, None] + _CAUTION / np.sqrt(2 * q * np.log(lam).var())
    shocks = lam**d_x * x
    # With the shocks, this spans what lam**d_u * x does, and it keeps its rank at d_u = d_x.
    levels = shocks * np.log(lam) * special.exprel((d_u - d_x) * np.log(lam))
    without = np.concatenate([lam**d_u * line, shocks], axis=-1)
    before, after = (
        (partial_out(lam**d_u * y, columns) ** 2).sum(axis=(-2, -1))
        for columns in (without, np.concatenate([without, levels], axis=-1))
    )
    df = q - 2 * k - 1
    return special.fdtrc(k, df, np.maximum(before / after - 1, 0) * df / k)


def cointegration_test_arrays(y: ArrayLike, x: ArrayLike, *, trend: bool = False) -> Cointegration:
    """:func:`cointegration_test` on ``y`` (..., T) and ``x`` (..., T, k).

    Where the series and a straight line are collinear, every value is NaN.
    """
    y, x = np.asarray(y, dtype=float), np.asarray(x, dtype=float)
    if x.ndim < 2 or x.shape[:-1] != y.shape or not x.shape[-1]:
        raise ValueError(f"y must have shape (..., T) and x (..., T, k), not {y.shape}, {x.shape}.")
    T, k = x.shape[-2:]
    q = _transforms(T, k)
    check_observations(T, q + 1)
    frequency = 2 * np.sin(np.pi * np.arange(1, q + 1) / (2 * T))
    columns = np.concatenate([np.indices(y.shape)[-1][..., None], x, y[..., None]], axis=-1)
    slow, changes = _slowest(columns, q), _slowest(np.gradient(x, axis=-2), q)
    lost = redundant(slow, np.linalg.norm(columns, axis=-2)).any(axis=-1)
    slow[lost] = np.random.default_rng(0).random((q, k + 2))  # or one would stop all replications
    line, x, y = slow[..., :1], slow[..., 1:-1], slow[..., -1:]

    regressors = slow[..., :-1] if trend else x
    # x's short-run effect, early or late, need not be β. As in dynamic OLS, its changes allow that.
    short_run = np.concatenate([changes, frequency[:, None] * x], axis=-1)
    gap = _likelihood(y, np.concatenate([regressors, short_run], axis=-1), frequency)
    d_gap = _D[gap.argmax(axis=-1)]
    weights = frequency[:, None] ** d_gap[..., None, None]
    beta = least_squares(weights * y, weights * regressors)[0][..., -k:, :]
    # Any two series that drift have their drift in common, so a line counts for nothing below.
    fitted = _likelihood(x @ beta, line, frequency)

    z_gap = _less_persistent(gap, fitted)
    pvalue_slopes = _slopes_are_zero(y, x, line, frequency, d_gap)
    z = np.minimum(z_gap, -special.ndtri(pvalue_slopes))
    d_fitted = _D[fitted.argmax(axis=-1)]
    found = z, special.ndtr(-z), d_gap, d_fitted, special.ndtr(-z_gap), pvalue_slopes
    return Cointegration(*(np.where(lost, np.nan, value)[()] for value in found))


@dataclass(frozen=True, kw_only=True, repr=False)
class CointegrationTest(Summarised):
    """A test of the null that y and x are not cointegrated.

    ``pvalue`` is the larger of ``pvalue_gap`` and ``pvalue_slopes``, the two halves of the test,
    and ``statistic`` is the normal deviate with that upper tail. ``d_gap`` is the estimated memory
    of u, and ``d_fitted`` that of β'x about a linear trend.
    """

    statistic: float
    pvalue: float
    d_gap: float
    d_fitted: float
    pvalue_gap: float
    pvalue_slopes: float
    nobs: int
    title: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def summary(self, alpha: float = 0.05) -> Summary:
        """Both halves of the test, and its verdict at the level ``alpha``."""
        if self.pvalue < check_level(alpha):
            verdict = "The series are cointegrated"
        else:
            verdict = "No cointegration was found"
        notes = [
            f"{verdict} at the {100 * alpha:g}% level. Statistic: {self.statistic:.2f}, against "
            f"the normal distribution; observations: {self.nobs}.",
            f"The memory d is {self.d_fitted:z.2f} for what x explains, and {self.d_gap:z.2f} for "
            "the gap that is left. Cointegration needs both nulls to be rejected.",
        ]
        if self.pvalue >= alpha and self.d_fitted < 0.5:
            notes.append("x may be stationary, and then a regression needs no cointegration.")
        elif self.pvalue >= alpha:
            notes.append("A gap that closes slowly is easily missed, above all in a short sample.")
        nulls = {
            "The gap has a unit root, or as much memory as x": self.pvalue_gap,
            "The long-run slopes are zero": self.pvalue_slopes,
            "Either: no cointegration": self.pvalue,
        }
        rows = [["Null", "p"], *([null, format_number(p, 3)] for null, p in nulls.items())]
        doubts = (f"Warning: {text}" for text in self.warnings)
        return Summary(self.title, rows, [*notes, *self.notes, *doubts])


def cointegration_test(
    data: pd.DataFrame, y: str, x: str | Sequence[str], *, trend: bool = False
) -> CointegrationTest:
    """Test the null that y is not cointegrated with x, whatever the memory of each.

    A small p-value says that ``y = α + β'x + u``, with β not zero and a gap u that reverts to its
    mean (d < 1) and has less memory than β'x. Cointegration among the x's alone does not count.
    Nothing is simulated. Unrelated series are rejected far less often than the level allows, and
    related ones about as often. A gap that is a random walk under heavy noise may seem to close
    (12% of the time, if its changes are MA(1) with θ = -0.5). One that closes slowly is often
    missed: where x is known to have a unit root, Engle and Granger's test has more power.

    Parameters
    ----------
    data : DataFrame
        One row a period, in time order.
    y, x : column name or term, and a list of them
    trend : bool
        Let the gap have a linear trend. The series may drift in any case.
    """
    data, [x] = admit(data, y, x)
    if not x:
        raise ValueError("x names no column. Cointegration needs two series or more.")
    series = read_series(data, [*x, y]).trimmed()
    values, n = series.values, len(series.values)
    check_observations(n, max(_SHORTEST, 5 * len(x)))
    check_rank(
        np.column_stack([np.ones(n), np.arange(n), values]), ["const", "a straight line", *x, y]
    )
    found = cointegration_test_arrays(values[:, -1], values[:, :-1], trend=trend)
    if np.isnan(found.pvalue):
        raise ValueError(f"The slow movements of {y!r} and {x} are collinear. Drop a column.")
    for doubt in series.warnings:
        warn(doubt)
    return CointegrationTest(
        **{name: float(value) for name, value in found._asdict().items()},
        nobs=n,
        title=f"Is {y} cointegrated with {', '.join(x)}{', about a trend' if trend else ''}?",
        notes=series.notes,
        warnings=series.warnings,
    )
