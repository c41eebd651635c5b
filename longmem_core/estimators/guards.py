"""Signs in the data that a fit's assumptions fail, which several estimators look for."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from longmem_core.algebra import partial_out, redundant
from longmem_core.common import Array

FALSE_ALARMS = 0.03  # the level of each guard's test; a fit has two or three
_HARMFUL = 1.1  # a variance understated by less leaves a 5% test near 6%
_NEIGHBOURS = 0.85 ** abs(np.arange(-15, 16))  # weights that pick out slow changes in volatility
_SLOW, _SWINGS = 0.5, 25  # scores this autocorrelated, with so few swings in the sample, mislead
_SAME = 0.999  # the correlation at which two series are one, rounded or rescaled
_FEWEST_PAIRS = 6  # fewer could be so correlated by chance
_ENOUGH = 1000  # periods, for that comparison
_BURST, _TOO_SHORT = 0.78, 8  # a share of the weight that is never usual, from this many periods
_STORMY = 3  # times the usual variance


def _in_threes(x: Array) -> Array:
    """Sums over three periods in a row, which is how far two differences spread one shock."""
    return x[2:] + x[1:-1] + x[:-2] if len(x) > 2 else x


def bursts(weights: Array) -> tuple[Array, Array]:
    """Which columns of ``weights`` (periods, k) lie largely in three periods, and where."""
    sums, periods = _in_threes(weights), len(weights)
    # Three periods hold more of a short sample by chance. One steady series crosses this line
    # about once in 6 at 8 periods, and under twice in 100 from 12 on.
    usual = min(0.25 + 7 / periods, _BURST) if periods >= _TOO_SHORT else 2
    return sums.max(axis=0) > usual * weights.sum(axis=0), sums.argmax(axis=0)


def volatility_warnings(
    influence: Array, resid: Array, names: Sequence[str], tests: int = 0
) -> tuple[str, ...]:
    """A warning, if the errors are largest just where a coefficient leans on them most.

    ``influence`` is (units, periods, k) and ``resid`` (units, periods), as for
    ``robust_covariance``. Volatility that differs only from unit to unit does no harm.
    ``tests`` counts the coefficients of the whole fit, if these are only some of them.
    """
    seen = (resid != 0)[..., None]
    share = seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)

    def centred(x: Array) -> Array:
        return x * seen - share * (seen.mT @ x)

    def total(a: Array, b: Array) -> Array:
        return np.einsum("itk,it->k", a, b)

    actual = total(influence**2, resid**2)
    harmful = actual > _HARMFUL * (actual - total(centred(influence**2), resid**2))
    if not harmful.any():
        return ()
    from scipy import ndimage  # slow to import

    # The errors' size is set against each weight itself, and against those around it.
    weights = centred(abs(influence))
    around = centred(ndimage.convolve1d(weights, _NEIGHBOURS, axis=1, mode="constant"))
    products = (np.stack([weights, around]) * centred(abs(resid)[..., None])).sum(axis=1)
    variance = (products**2).sum(axis=1) + (products[:, 1:] * products[:, :-1]).sum(axis=1)
    critical = -special.ndtri(FALSE_ALARMS / (2 * (tests or len(names))))
    together = (products.sum(axis=1) > critical * np.sqrt(variance)).any(axis=0)
    # That test is blind to a single burst, which swells its variance as much as its statistic.
    crowded, start = bursts((influence**2).sum(axis=0))
    sizes = _in_threes((resid**2).sum(axis=0) / np.maximum(seen.sum(axis=0)[:, 0], 1))
    together |= crowded & (sizes[start] > _STORMY * np.median(sizes))
    harmed = [*map(repr, compress(names, together & harmful))]
    warning = (
        f"The errors are most volatile when {' or '.join(harmed)} is, which these standard errors "
        "assume away, so they are too small. Use cov_type='robust'."
    )
    return (warning,) if harmed else ()


def persistence_warnings(regressors: Array, resid: Array, M: int) -> tuple[str, ...]:
    """A warning, if the errors and a regressor (units, periods, k) both still wander."""
    both = np.concatenate([regressors, resid[..., None]], axis=-1)
    *own, errors = (both[:, 1:] * both[:, :-1]).sum(axis=(0, 1)) / (both**2).sum(axis=(0, 1))
    if max(errors, 0) * max(own) <= max(_SLOW, 1 - _SWINGS / resid.shape[-1]):
        return ()
    return (
        f"With M = {M} the errors are still very persistent (autocorrelation {errors:.2f}), and "
        f"so is a regressor. The regression may be spurious. Use M={M + 1}.",
    )


def autocorrelation_pvalue(resid: Array, regressors: Array, lags: int = 2) -> float:
    """Breusch and Godfrey's test on one series, in Wooldridge's form for changing volatility."""
    past = np.column_stack([np.r_[np.zeros(j), resid[:-j]] for j in range(1, lags + 1)])
    scores = resid[:, None] * partial_out(past, regressors)
    return float(special.chdtrc(lags, (np.linalg.qr(scores).Q.sum(axis=0) ** 2).sum()))


def shift_of(y: Array, columns: Array, furthest: int = 12) -> tuple[int, int] | None:
    """The first of ``columns`` that is y moved in time, and its lag (negative for a lead).

    ``y`` is (..., periods) and ``columns`` (..., periods, k), with NaN where unobserved.
    """
    # A shift shows in any stretch of the data, so a large sample is thinned.
    middle = slice(start := max(y.shape[-1] - _ENOUGH, 0) // 2, start + _ENOUGH)
    y, columns = y[..., middle], columns[..., middle, :]
    if y.ndim > 1:
        y, columns = (a[:: 1 + y.size // (10 * _ENOUGH)] for a in (y, columns))
    dx, periods = np.diff(columns, axis=-2), y.shape[-1] - 1
    furthest = max(0, min(furthest, periods // 3))
    edge = np.full((*y.shape[:-1], furthest), np.nan)
    padded = np.concatenate([edge, np.diff(y), edge], axis=-1)
    dy = sliding_window_view(padded, 2 * furthest + 1, axis=-1)  # from the lags to the leads
    dx, dy = dx.reshape(-1, dx.shape[-1]), dy.reshape(-1, dy.shape[-1])
    seen_x, seen_y = 1.0 - np.isnan(dx), 1.0 - np.isnan(dy)
    dx, dy = np.where(seen_x, dx, 0), np.where(seen_y, dy, 0)
    pairs, sum_x, sum_y = seen_x.T @ seen_y, dx.T @ seen_y, seen_x.T @ dy
    spread = (pairs * ((dx**2).T @ seen_y) - sum_x**2) * (pairs * (seen_x.T @ dy**2) - sum_y**2)
    same = ((pairs * (dx.T @ dy) - sum_x * sum_y) ** 2 > _SAME**2 * spread) & (spread > 0)
    same[:, furthest] = False
    found = np.argwhere(same & (pairs > _FEWEST_PAIRS))
    return (int(found[0, 0]), furthest - int(found[0, 1])) if len(found) else None


def independent_controls(
    columns: Array, names: Sequence[str], sizes: Array | None = None
) -> tuple[Array, tuple[str, ...]]:
    """Which controls add something to a constant and those before them, and a note of the rest."""
    with_constant = np.insert(columns, 0, 1, axis=1)
    kept = ~redundant(with_constant, None if sizes is None else np.r_[0, sizes])[1:]
    dropped = ", ".join(str(name) for name, keep in zip(names, kept, strict=True) if not keep)
    return kept, (f"Dropped, since they add nothing to the rest: {dropped}.",) if dropped else ()
