"""ARFIMA(p, d, q) processes: ``(1 - φ₁L - …)(1 - L)^d x = (1 + θ₁L + …) e``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from longmem_core.common import Array, as_shape, check_memory, whole_number
from longmem_core.series.labels import unlabel


def as_series(x: ArrayLike, minimum: int = 1) -> Array:
    """``x`` as finite floats, with time on the last axis."""
    try:
        values = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("The series must hold numbers only.") from None
    if values.ndim == 0 or values.shape[-1] < minimum:
        raise ValueError(f"The series needs at least {minimum} observations on its last axis.")
    if not np.isfinite(values).all():
        raise ValueError("The series has missing or infinite values. Fill or trim them first.")
    return values


def _convolve(a: Array, b: Array) -> Array:
    length = a.shape[-1] + b.shape[-1] - 1
    padded = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(a, padded) * fft.rfft(b, padded), padded)[..., :length]


def frac_diff(x: ArrayLike, d: float) -> Any:
    """Apply ``(1 - L)^d``, taking values before the sample as zero.

    Time is the last axis of an array. It runs down the rows of a Series or DataFrame, which comes
    back with its labels, so index it by position with ``iloc``. The series is not demeaned first.
    A negative ``d`` integrates.
    """
    x, labels = unlabel(x)
    values = as_series(x)
    if not math.isfinite(d):
        raise ValueError(f"d must be a finite number, not {d!r}.")
    n = values.shape[-1]
    k = np.arange(1.0, n)
    weights = np.cumprod(np.r_[1.0, (k - 1 - d) / k])
    return labels.over_time(_convolve(values, weights)[..., :n])


def _arma_weights(ar: Sequence[float], ma: Sequence[float]) -> Array:
    """The MA(∞) weights of an ARMA filter, up to where they vanish in double precision."""
    denominator, numerator = np.r_[1.0, np.negative(ar)], np.r_[1.0, ma]
    if not np.isfinite(np.r_[denominator, numerator]).all():
        raise ValueError("ar and ma must hold finite numbers.")
    radius = np.abs(np.roots(denominator)).max(initial=0.0)
    if radius == 0:
        return numerator
    if radius >= 1:
        raise ValueError(f"ar={ar!r} is not stationary. Put a unit root in d, not in ar.")
    from scipy.signal import lfilter  # slow to import, and most draws have no AR part

    # e^-50 leaves room for the polynomial factor that repeated roots bring.
    length = len(numerator) + len(denominator) + math.ceil(-50 / math.log(radius))
    check_memory(f"An autoregressive root as near to 1 as {radius:.9f}", 30 * length)
    return lfilter(numerator, denominator, np.r_[1.0, np.zeros(length)])


def arfima_acov(
    n: int, d: float, *, ar: Sequence[float] = (), ma: Sequence[float] = (), sigma2: float = 1.0
) -> Array:
    """Autocovariances at lags ``0 … n-1`` of a stationary ARFIMA(p, d, q) process.

    The process is ``(1 - φ₁L - …)(1 - L)^d x = (1 + θ₁L + …) e``, with ``ar`` = φ, ``ma`` = θ,
    ``Var e = sigma2`` and ``d < 0.5``. Fractional noise has ``γ₀ = Γ(1-2d) / Γ(1-d)²`` and
    ``γₖ = γₖ₋₁ (k-1+d) / (k-d)``; the ARMA part is convolved in, to rounding error.
    """
    n = whole_number("n", n, 1)
    if not -math.inf < d < 0.5:
        raise ValueError(f"Autocovariances exist only for d below 0.5, not d={d!r}.")
    if not 0 < sigma2 < math.inf:
        raise ValueError(f"sigma2 must be positive and finite, not {sigma2!r}.")
    weights = _arma_weights(ar, ma)
    reach = len(weights) - 1
    check_memory(f"A list of {n:,} autocovariances", 4 * n)
    k = np.arange(1.0, n + reach)
    variance = sigma2 * math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    noise = variance * np.cumprod(np.r_[1.0, (k - 1 + d) / (k - d)])
    if reach == 0:
        return noise
    two_sided = np.r_[noise[reach:0:-1], noise]
    return _convolve(two_sided, _convolve(weights, weights[::-1]))[2 * reach : 2 * reach + n]


def _durbin_levinson_draw(acov: Array, shocks: Array) -> Array:
    """Draw each value from its distribution given the past. Exact for any autocovariances."""
    x = np.empty_like(shocks)
    predictor, variance = np.empty(0), acov[0]
    x[..., 0] = math.sqrt(variance) * shocks[..., 0]
    for t in range(1, len(acov)):
        partial = (acov[t] - predictor @ acov[1:t]) / variance
        predictor = np.r_[partial, predictor - partial * predictor[::-1]]
        variance *= 1 - partial**2
        x[..., t] = x[..., :t] @ predictor + math.sqrt(variance) * shocks[..., t]
    return x


def simulate_arfima(
    n: int,
    d: float,
    *,
    ar: Sequence[float] = (),
    ma: Sequence[float] = (),
    size: int | tuple[int, ...] = (),
    rng: np.random.Generator | int | None = None,
) -> Array:
    """Exact Gaussian ARFIMA draws of shape ``size + (n,)``, with unit innovation variance.

    There is no burn-in and no truncation. For ``d >= 0.5`` the draw is of Type I: a stationary
    series with memory ``d - m`` in [-0.5, 0.5), summed ``m`` times. Signs are those of
    :func:`arfima_acov`. ``rng`` is a generator or a seed.
    """
    n = whole_number("n", n, 1)
    if not math.isfinite(d):
        raise ValueError(f"d must be a finite number, not {d!r}.")
    shape = as_shape(size)
    check_memory(f"Drawing {math.prod(shape):,} series of {n:,} values", 6 * n * math.prod(shape))
    rng = np.random.default_rng(rng)
    sums = max(0, math.floor(d + 0.5))

    half = fft.next_fast_len(n, real=True)
    acov = arfima_acov(half + 1, d - sums, ar=ar, ma=ma)
    eigenvalues = fft.rfft(np.r_[acov, acov[-2:0:-1]]).real
    if eigenvalues.min() >= 0:
        # Davies and Harte: the Fourier transform diagonalises a circulant covariance matrix.
        scale = np.sqrt(half * eigenvalues)
        scale[[0, -1]] *= math.sqrt(2)  # these two coefficients are real
        shocks = rng.standard_normal((*shape, 2 * half + 2)).view(complex)
        shocks *= scale
        x = fft.irfft(shocks, overwrite_x=True)[..., :n].copy()
    else:
        x = _durbin_levinson_draw(acov[:n], rng.standard_normal((*shape, n)))
    for _ in range(sums):
        x = x.cumsum(axis=-1)
    return x
