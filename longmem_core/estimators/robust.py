"""The covariance behind ``cov_type="robust"``. Leading axes are replications.

An estimate's error is a sum of scores, one for each period. Summing over units first allows any
dependence between them, and any holes. The scores' lowest cosine transforms are then nearly
independent, each with the variance of that sum (Lazarus, Lewis, Stock and Watson 2018). So they
serve as a few clusters, and the cure of Bell and McCaffrey (2002) applies: work out the bias and
the degrees of freedom that white-noise errors would give with these very regressors.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from longmem_core.algebra import COLLINEAR, inverse_or_nan, norms, standard_errors
from longmem_core.common import Array
from longmem_core.estimators.guards import bursts
from longmem_core.estimators.hypotheses import FTest, hotelling, t_pvalue

COV_TYPES = ("paper", "robust")
NOTE = "Standard errors are robust to changing volatility and to serial correlation."
ROBINSON_NOTE = "Standard errors use Robinson's variance, which assumes steady volatility."
_FEWEST, _MOST = 3, 100  # more would add no precision worth having, and cost more than linear time
_UNSEEN = 0.01  # the share of a variance that may lie where the residuals show nothing


def cosines(n: int) -> Array:
    """The ν lowest cosine waves over n periods, (ν, n), each with mean square 1/ν."""
    count = min(max(_FEWEST, round(0.6 * n ** (2 / 3))), _MOST, n - 1)
    angles = np.pi * np.arange(1, count + 1)[:, None] * (np.arange(n) + 0.5) / n
    return np.sqrt(2 / count) * np.cos(angles)


class RobustCovariance(NamedTuple):
    """What :func:`robust_covariance` found. The last three fields describe the working model."""

    covariance: Array  # (..., k, k), NaN for an estimate whose errors the residuals cannot show
    root: Array  # (..., k, k): the influence is an orthonormal basis times this
    own: Array  # (..., periods, k, k): the covariance of each period's scores
    absorbed: Array  # (..., ν, k, regressors): what fitting takes from each transform

    @property
    def bse(self) -> Array:
        return standard_errors(self.covariance)

    def of(self, positions: Sequence[int]) -> "RobustCovariance":
        """The same, for some of the estimates."""
        covariance = self.covariance[..., positions, :][..., positions]
        return self._replace(covariance=covariance, root=self.root[..., positions])

    def pvalues(self, distance: Array) -> Array:
        """Two-sided p-values, given the estimates less their values under the null."""
        return t_pvalue(distance / self.bse, self.df)

    @property
    def df(self) -> Array:
        """(..., k): the degrees of freedom of each estimate's t-ratio."""
        return np.stack([self.joint_df(row[None]) for row in np.eye(self.root.shape[-1])], axis=-1)

    def joint_df(self, restrictions: Array) -> Array:
        """The degrees of freedom of the Wishart that is as variable as ``R covariance R'``.

        One restriction gives Satterthwaite's formula, and several that of Pustejovsky and
        Tipton (2018).
        """
        q, waves = restrictions.shape[-2], cosines(self.own.shape[-3])
        c = np.linalg.qr(self.root @ restrictions.mT).Q[..., None, :, :]
        own, absorbed = np.moveaxis(c.mT @ self.own @ c, -3, -1), c.mT @ self.absorbed
        # among[s, t] is the ν by ν covariance between the transforms of restrictions s and t.
        among = (own[..., None, :] * waves) @ waves.T
        among -= np.einsum("...isr,...jtr->...stij", absorbed, absorbed)
        spread = np.einsum("...ssij,...ttij->...", among, among)
        spread += np.einsum("...stij,...stji->...", among, among)
        return q * (q + 1) / np.where(spread > COLLINEAR, spread, np.nan)


def robust_covariance(influence: Array, resid: Array, regressors: Array) -> RobustCovariance:
    """The covariance of k estimates whose errors are ``Σᵢ Σₜ influence[i, t] error[i, t]``.

    A single series is one unit. Every array is zero in a cell that is not observed.

    Parameters
    ----------
    influence : (..., units, periods, k) array
        For least squares, ``X (X'X)⁻¹``. Its columns must be linearly independent.
    resid : (..., units, periods) array
    regressors : (..., units, periods, r) array
        All that was fitted, the constant and controls too, since each takes some variation from
        the residuals. For instrumented regressors give their first-stage fits.
    """
    waves = cosines(resid.shape[-1])
    basis, root = _orthonormal(influence)

    def by_period(others: Array) -> Array:
        return np.moveaxis(basis, -3, -1) @ others.swapaxes(-3, -2)

    def transform(series: Array) -> Array:
        flat = waves @ series.reshape(*series.shape[:-2], -1)
        return flat.reshape(*flat.shape[:-1], *series.shape[-2:])

    own, absorbed = by_period(basis), transform(by_period(_orthonormal(regressors)[0]))
    # Under white noise the true covariance, in this basis, is I, and we would expect to estimate:
    expected = np.einsum("t,...tkl->...kl", (waves**2).sum(axis=0), own)
    shares, axes = np.linalg.eigh(expected - (absorbed @ absorbed.mT).sum(axis=-3))
    unseen = shares < COLLINEAR  # a dummy for one period, say, whose residual is always zero
    inflation = axes / np.sqrt(np.where(unseen, np.inf, shares))[..., None, :] @ axes.mT
    inflation = inflation[..., None, :, :]

    transforms = (inflation @ transform(by_period(resid[..., None])))[..., 0] @ root
    lost = norms(unseen[..., None] * (axes.mT @ root)) ** 2 > _UNSEEN * norms(root) ** 2
    covariance = np.where(lost[..., None] | lost[..., None, :], np.nan, transforms.mT @ transforms)
    return RobustCovariance(covariance, root, inflation @ own @ inflation, inflation @ absorbed)


def score_test(directions: Array, resid: Array, regressors: Array) -> FTest:
    """The robust test that one series' residuals are uncorrelated with each of ``directions``.

    For overidentification, those are what is left of the instruments (periods, q) after the
    first-stage fits. Its statistic is NaN if there are too few periods for so many.
    """
    q, sums = directions.shape[1], resid @ directions
    found = robust_covariance(directions[None], resid[None], regressors[None])
    wald = sums @ inverse_or_nan(np.nan_to_num(found.covariance)) @ sums
    return hotelling(float(wald), q, float(found.joint_df(np.eye(q))))


def robust_warnings(found: RobustCovariance, names: Sequence[str]) -> tuple[str, ...]:
    """Warnings that name the estimates which rest on too few periods for these errors to hold."""
    lost = np.isnan(found.bse)
    crowded = ~lost & bursts(np.einsum("kj,tkl,lj->tj", found.root, found.own, found.root))[0]
    each = "each of " if crowded.sum() > 1 else ""
    messages = {
        "There is no robust standard error for {}: each rests on single periods, whose errors the "
        "fit absorbs. Treat such a regressor as a control.": lost,
        f"The estimate for {each}{{}} rests largely on three periods in a row. If their errors "
        "are large too, as in a crisis, even robust standard errors are too small. Fit again "
        "without the periods in which it moves most, and compare.": crowded,
    }
    return tuple(
        text.format(", ".join(map(str, compress(names, which))))
        for text, which in messages.items()
        if which.any()
    )


def _orthonormal(grid: Array) -> tuple[Array, Array]:
    basis, triangle = np.linalg.qr(grid.reshape(*grid.shape[:-3], -1, grid.shape[-1]))
    return basis.reshape(grid.shape), triangle
