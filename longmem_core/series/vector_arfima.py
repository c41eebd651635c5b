"""VARFIMA(p, d, q) processes: ``(I - Φ₁L - …) diag((1 - L)^d) w = (I + Θ₁L + …) z``."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from longmem_core.algebra import correlations, is_positive_definite
from longmem_core.common import Array, as_shape, check_memory, limit_from, whole_number
from longmem_core.series.arfima import as_series
from longmem_core.series.vector_autocovariances import Autocovariances, Process

_HALVING_PAYS = 6000  # beyond this length, each period costs the recursion about the same
_NOT_DEFINITE = (
    "These autocovariances are not positive definite, at least in double precision. "
    "Move the parameters away from the edge of their range."
)


def operations(periods: int, r: int, series: int = 1) -> float:
    """About how many multiplications it takes to predict each period from those before."""
    return (3 * r + series) * r**2 * periods * min(periods, _HALVING_PAYS) / 2


def check_work(task: str, needed: float) -> None:
    """Refuse a task with more multiplications than ``LONGMEM_MAX_OPERATIONS`` allows."""
    limit = limit_from("LONGMEM_MAX_OPERATIONS", "5e12")
    if needed > limit:
        raise ValueError(
            f"{task} needs about {needed:.1e} operations, and the limit is {limit:.1e}. Ask for "
            "less, or raise the limit with the environment variable LONGMEM_MAX_OPERATIONS."
        )


def _finite(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a rectangular array of numbers.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has missing or infinite values.")
    return array


def _process(d: ArrayLike, sigma: ArrayLike, ar: ArrayLike, ma: ArrayLike) -> Process:
    """The arguments as a :class:`Process`, or an error that names the one at fault."""
    d, sigma = np.atleast_1d(_finite("d", d)), np.atleast_2d(_finite("sigma", sigma))
    r = len(d)
    if d.shape != (r,) or r == 0 or d.max() >= 0.5:
        raise ValueError(f"d must hold one number below 0.5 for each series, not {d.tolist()}.")
    if sigma.shape != (r, r):
        raise ValueError(f"sigma must be {r} by {r} to match d, not of shape {sigma.shape}.")
    correlation = correlations(sigma)[0]
    if not np.allclose(correlation, correlation.T) or not is_positive_definite(sigma):
        raise ValueError("sigma must be symmetric and positive definite.")

    def matrices(name: str, values: ArrayLike) -> Array:
        array = _finite(name, values)
        if array.size and array.shape[1:] != (r, r) and (r, array.ndim) != (1, 1):
            raise ValueError(
                f"{name} must be a list of {r} by {r} matrices, one for each lag, not of shape "
                f"{array.shape}. For a single lag write {name}=[matrix]."
            )
        return array.reshape(-1, r, r)

    return Process(d, (sigma + sigma.T) / 2, matrices("ar", ar), matrices("ma", ma))


def _periods_by_series(w: ArrayLike, r: int) -> Array:
    values = as_series(w)
    values = values[:, None] if values.ndim == 1 else values
    if values.shape[-1] != r or values.shape[-2] == 0:
        raise ValueError(
            f"w must have a row for each period and {r} column(s), not shape {values.shape}."
        )
    return values


def _checked(recursion: Callable[..., Any], acov: Array, series: Array) -> Any:
    """Run a recursion, and say so if it fails. It may raise an error, or return NaN."""
    try:
        found = recursion(acov, series)
    except np.linalg.LinAlgError:
        raise ValueError(_NOT_DEFINITE) from None
    if not all(np.isfinite(part).all() for part in found):
        raise ValueError(_NOT_DEFINITE)
    return found


def varfima_acov(
    n: int, d: ArrayLike, sigma: ArrayLike, *, ar: ArrayLike = (), ma: ArrayLike = ()
) -> Array:
    """Autocovariance matrices ``Γ[h] = Cov(w[t+h], w[t])`` at lags ``0 … n-1``, shape (n, r, r).

    The process is ``(I - Φ₁L - …) diag((1 - L)^d) w = (I + Θ₁L + …) z`` with ``Var z = sigma``
    (Tsay, 2012, eq. 2). For two fractional noises a and b with one unit shock and h ≥ 0,
    ``Cov(a[t+h], b[t])`` is ``Γ(1-dₐ-d_b) / (Γ(1-dₐ) Γ(1-d_b))`` times the product over
    k = 1 … h of ``(k-1+dₐ) / (k-d_b)``. The VARMA part is convolved in. With ``ar`` that sum is
    infinite; it is cut where its geometric decay reaches e⁻⁴⁵ (3e-20), which leaves only rounding
    error, about 1e-14 of the variance.

    Parameters
    ----------
    d : (r,) array
        Memory parameters, each below 0.5.
    sigma : (r, r) array
    ar, ma : sequences of (r, r) matrices
        Φ₁, Φ₂, … and Θ₁, Θ₂, …. They need not be diagonal.
    """
    process = _process(d, sigma, ar, ma)
    return np.moveaxis(Autocovariances(process, whole_number("n", n, 1)).values, -1, 0)


class Innovations(NamedTuple):
    """One-step prediction errors (..., T, r), their covariances (T, r, r), the errors divided
    by the Cholesky factors of those, and the Gaussian log-likelihood."""

    errors: Array
    covariances: Array
    standardised: Array
    loglike: Any


def innovations(w: ArrayLike, acov: ArrayLike) -> Innovations:
    """Predict each row of ``w`` from those before, by Whittle's Durbin-Levinson recursion.

    This gives the exact likelihood of any stationary Gaussian series with mean zero (Tsay, 2012,
    eq. 6), in time of order T log² T and memory of order T.

    Parameters
    ----------
    w : (..., T, r) array
        Leading axes are replications.
    acov : (T, r, r) array
        ``acov[h] = Cov(w[t+h], w[t])``. Further lags are ignored.
    """
    acov = _finite("acov", acov)
    if acov.ndim != 3 or acov.shape[1] != acov.shape[2]:
        raise ValueError(f"acov must have shape (lags, r, r), not {acov.shape}.")
    w = _periods_by_series(w, acov.shape[1])
    T, r = w.shape[-2:]
    if len(acov) < T:
        raise ValueError(f"{T} periods need {T} autocovariances, and acov has {len(acov)}.")
    from longmem_core.series.durbin_levinson import whiten  # numba is slow to import

    series = w.reshape(1, -1, T, r).mT
    check_work(f"A recursion over {T:,} periods", operations(T, r, series.shape[1]))
    white = _checked(whiten, np.moveaxis(acov[:T], 0, -1)[None], series)
    standardised, roots = white.series.mT.reshape(w.shape), np.tril(np.linalg.inv(white.scales[0]))
    squares = (standardised**2).sum(axis=(-2, -1))
    loglike = -(T * r * math.log(2 * math.pi) + white.log_det[0] + squares) / 2
    errors = np.einsum("tij,...tj->...ti", roots, standardised)
    return Innovations(errors, roots @ roots.swapaxes(1, 2), standardised, loglike)


def varfima_loglike(
    w: ArrayLike, d: ArrayLike, sigma: ArrayLike, *, ma: ArrayLike = (), ar: ArrayLike = ()
) -> Any:
    """The exact Gaussian log-likelihood of a stationary VARFIMA series with mean zero.

    ``w`` has shape (T, r), or (..., T, r) for one value a replication. The other arguments and
    the signs are those of :func:`varfima_acov`.
    """
    process = _process(d, sigma, ar, ma)
    w = _periods_by_series(w, len(process.d))
    check_work(f"A likelihood of {w.shape[-2]:,} periods", operations(*w.shape[-2:]))
    return innovations(w, varfima_acov(w.shape[-2], d, sigma, ar=ar, ma=ma)).loglike


def simulate_varfima(
    n: int,
    d: ArrayLike,
    sigma: ArrayLike,
    *,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    size: int | tuple[int, ...] = (),
    rng: np.random.Generator | int | None = None,
) -> Array:
    """Exact Gaussian draws of a stationary VARFIMA process, of shape ``size + (n, r)``.

    Each row is drawn from its distribution given those before, so there is no burn-in. The
    process is that of :func:`varfima_acov`. ``rng`` is a generator or a seed.
    """
    acov = varfima_acov(n, d, sigma, ar=ar, ma=ma)
    shape = as_shape(size)
    r = acov.shape[1]
    count = math.prod(shape) * r
    check_memory(f"Drawing {count:,} series of {n:,} values", 5 * n * count)
    check_work(f"Drawing {count:,} series of {n:,} values", (2 * r * r + count) * r * n**2 / 2)
    from longmem_core.series.durbin_levinson import colour  # numba is slow to import

    shocks = np.random.default_rng(rng).standard_normal((math.prod(shape), n, r))
    return _checked(colour, np.moveaxis(acov, 0, -1), shocks).reshape(*shape, n, r)
