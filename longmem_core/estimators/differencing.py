"""How many times to difference: the rule for M in both of Tsay's MD papers."""

import math

import numpy as np
from numpy.typing import ArrayLike


def choose_M(d_x: ArrayLike, d_error: ArrayLike, *, panel: bool = False) -> int:
    """The smallest number of differences that Tsay's rules allow. Any larger M is valid too.

    For one stationary series (Tsay 2009, eq. 9), M is 0 if ``d_x + d_error < 1/2`` for every
    regressor, and 1 otherwise. With a nonstationary series, or for a ``panel``, whose fixed
    effects need one difference at least, M is 1 plus the integer part of the largest d
    (Tsay 2008, eq. 10).

    Parameters
    ----------
    d_x, d_error : float or array
        The memory of the regressors and of the errors. When in doubt, give upper bounds.
    """
    regressors, errors = (np.asarray(d, dtype=float).ravel() for d in (d_x, d_error))
    if not (len(regressors) and len(errors) and np.isfinite(np.r_[regressors, errors]).all()):
        raise ValueError("d_x and d_error must each hold at least one number, all finite.")
    largest = max(regressors.max(), errors.max())
    if panel or largest >= 0.5:
        return 1 + max(0, math.floor(largest))
    return int(round(regressors.max() + errors.max(), 12) >= 0.5)
