"""Whittle's (1963) multivariate Durbin-Levinson recursion, in Schur's form.

Leading axes are replications, and time is the last: ``acov[a, b, h] = Cov(w[a, t+h], w[b, t])``.

Each step of the recursion regresses the forward and backward prediction errors on one another.
If both have unit variance, that is a hyperbolic rotation by their correlation. Schur's form
applies the rotations to the autocovariances too, and so can read each correlation off without
summing anything. Many steps together are one filter, which an FFT can apply, so a long series
takes time of order T log² T (Ammar and Gragg, 1988).

numba is slow to import, so import this module only where it is needed.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from longmem_core.common import Array
from longmem_core.compiling import compiled, each, inlined

_DIRECT = 800  # up to this many values, plain steps are quicker than halving and an FFT
_compiled = compiled(fastmath={"contract"})


@inlined
def _rotate(forward: Array, backward: Array, rho: float) -> None:
    """Regress two errors of unit variance on each other, and rescale what is left."""
    shrink = np.sqrt(1 - rho * rho)
    stretch = 1 / shrink
    for k in each(len(forward)):
        forward[k] = (forward[k] - rho * backward[k]) * stretch
        backward[k] = shrink * backward[k] - rho * forward[k]


@_compiled
def _steps(errors: Array, filters: Array, scales: Array) -> None:
    """Take T steps in place. ``errors`` and ``filters`` have r forward rows and r backward ones.

    A row holds one period after another. Each step delays the backward rows by a period, which
    is done by reading them from one period further left. Uncompiled, ``c`` is the whole batch,
    and ``.T`` lines its members up with their ``rho``.
    """
    batch, T, r, _ = scales.shape
    wide, narrow = errors.shape[2] // T, filters.shape[2] // (T + 1)
    for c in each(batch):
        for t in range(T):
            for i in range(r):
                for j in range(r - 1, -1, -1):
                    rho = errors[c, i, t * wide + j] / errors[c, r + j, j]
                    _rotate(errors[c, i, t * wide :].T, errors[c, r + j].T, rho)
                    so_far = filters[c, i, : (t + 1) * narrow]
                    _rotate(so_far.T, filters[c, r + j, (T - t) * narrow :].T, rho)
                for j in range(r):
                    scales[c, t, i, j] = filters[c, i, j]


def _convolve(a: Array, b: Array, length: int) -> Array:
    """The product of matrix polynomials (batch, row, lag, column), on a circle of lags."""
    length = fft.next_fast_len(length, real=True)
    left, right = fft.rfft(a.mT, length), fft.rfft(b.mT, length)
    product = sum(left[:, :, j, None] * right[:, None, j] for j in range(b.shape[1]))
    return fft.irfft(product, length).mT


def _reduce(errors: Array, seed: Array) -> tuple[Array, Array, Array]:
    """The forward errors, filters and scales of :func:`_steps`, whose filters begin as ``seed``."""
    batch, rows, T, _ = errors.shape
    r = rows // 2
    if T * r <= _DIRECT:
        errors, scales = errors.copy(), np.empty((batch, T, r, r))
        filters = np.zeros((batch, rows, T + 1, seed.shape[-1]))
        filters[:, :r, 0], filters[:, r:, T] = seed[..., :r, :], seed[..., r:, :]
        _steps(errors.reshape(batch, rows, -1), filters.reshape(batch, rows, -1), scales)
        return errors[:, :r], filters, scales
    half, identity = T // 2, np.eye(rows)[None]
    early, first, early_scales = _reduce(errors[:, :, :half], identity)
    late, second, late_scales = _reduce(_convolve(first, errors, T)[:, :, half:T], identity)
    filters = _convolve(second, first @ seed[:, None], T + 1)[:, :, : T + 1]
    scales = np.concatenate([early_scales, late_scales @ early_scales[:, -1:]], axis=1)
    return np.concatenate([early, late], axis=2), filters, scales @ seed[:, None, :r, :r]


def _first_errors(acov: Array, series: Array) -> tuple[Array, Array]:
    """The standardised errors of predicting from nothing, and the matrix that makes them."""
    batch, r, _, T = acov.shape
    forward = np.linalg.cholesky(acov[..., 0])
    backward = np.linalg.cholesky(acov[:, ::-1, ::-1, 0])[:, ::-1, ::-1]
    seed = np.linalg.inv(np.stack([forward, backward], axis=1)).reshape(batch, 2 * r, r)
    columns = np.concatenate([acov.transpose(0, 1, 3, 2), series.transpose(0, 2, 3, 1)], axis=3)
    errors = (seed @ columns.reshape(batch, r, -1)).reshape(batch, 2 * r, T, -1)
    errors[:, :r, 0, :r] = 0  # the first step has nothing to regress on
    return errors, seed


class Whitened(NamedTuple):
    """What the recursion finds. It is NaN if the autocovariances are not positive definite."""

    series: Array  # (batch, m, r, T): the prediction errors, standardised
    scales: Array  # (batch, T, r, r): the inverse Cholesky factors of the errors' covariances
    filters: Array  # (batch, 2r, r, T): the last forward and backward filters, for `score`

    @property
    def log_det(self) -> Array:
        """The logarithm of the determinant of the whole covariance matrix."""
        return -2 * np.log(self.scales.diagonal(axis1=2, axis2=3)).sum(axis=(1, 2))


def whiten(acov: Array, series: Array) -> Whitened:
    """Predict each period of ``series`` (batch, m, r, T) from those before."""
    r, T = series.shape[2:]
    errors, filters, scales = _reduce(*_first_errors(acov, series))
    return Whitened(errors[..., r:].transpose(0, 3, 1, 2), scales, filters[:, :, :T].mT)


@_compiled
def _colour(errors: Array, shocks: Array, draws: Array) -> None:
    """The backward rows are columns of the Cholesky factor. Add each, times its shock."""
    r, size = len(errors) // 2, errors.shape[1]
    for now in range(0, size, r):
        for i in range(r):
            for j in range(r - 1, -1, -1):
                _rotate(errors[i, now:], errors[r + j], errors[i, now + j] / errors[r + j, j])
        for c in range(len(draws)):
            later = draws[c, now:]
            for j in range(r):
                shock, column = shocks[c, now + j], errors[r + j]
                for k in each(len(later)):
                    later[k] += shock * column[k]


def colour(acov: Array, shocks: Array) -> Array:
    """The series (m, T, r) whose standardised prediction errors are ``shocks``. It has no batch."""
    m, T, r = shocks.shape
    # Predicting backwards in the mirror image of a process is predicting forwards in the process.
    mirror = acov.swapaxes(0, 1)[None, ::-1, ::-1]
    errors = _first_errors(mirror, np.empty((1, 0, r, T)))[0].reshape(2 * r, -1)
    draws = np.zeros((m, T * r))
    _colour(errors, shocks[..., ::-1].reshape(m, T * r).copy(), draws)
    return draws.reshape(m, T, r)[..., ::-1].copy()


def score(filters: Array, w: Array) -> tuple[Array, Array]:
    """The derivatives of the Gaussian log-likelihood of ``w`` (batch, r, T) in ``acov`` and ``w``.

    They are -½ (Ω⁻¹ - Ω⁻¹w w'Ω⁻¹), summed along each block diagonal, and -Ω⁻¹w. Gohberg and
    Heinig's formula gives Ω⁻¹ = A'A - B'B, where A and B apply the two ``filters``, so Ω⁻¹ is
    never formed. Lag h counts once here; its mirror image at lag -h adds as much again.
    """
    r, T = w.shape[1:]
    length = 2 * fft.next_fast_len(T, real=True)

    def transform(x: Array) -> Array:
        return fft.rfft(x, length)

    def back(x: Array) -> Array:
        return fft.irfft(x, length)[..., :T]

    both = transform(filters)
    signed = both.conj()
    signed[:, r:] *= -1
    filtered = transform(back((both * transform(w)[:, None]).sum(axis=2)))
    by_w = -back((signed * filtered[:, :, None]).sum(axis=1))
    weighted, outer = transform(filters * np.arange(T, 0, -1)), transform(by_w)
    inverse = (signed[:, :, :, None] * weighted[:, :, None]).sum(axis=1)
    return back(outer[:, :, None] * outer.conj()[:, None] - inverse) / 2, by_w
