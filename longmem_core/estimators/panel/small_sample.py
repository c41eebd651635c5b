"""Standard errors and degrees of freedom for the MD estimator when T is small.

A sine transform over time leaves the estimate as it is, and makes stationary errors nearly
uncorrelated from one frequency to the next, if common shocks reach all units in the same period
and volatility is steady. The n frequencies then serve as clusters, and the known cure for few
clusters applies: the leverage correction and degrees of freedom of Bell and McCaffrey (2002).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from longmem_core.algebra import COLLINEAR, standard_errors
from longmem_core.common import Array
from longmem_core.estimators.hypotheses import t_pvalue
from longmem_core.estimators.panel.arrays import PanelMDFit, Slopes
from longmem_core.estimators.panel.grids import stack


class FrequencyClusters(NamedTuple):
    """The clustered covariance, and what its degrees of freedom depend on."""

    covariance: Array  # (..., k, k)
    root: Array  # (..., k, k): the regressors times this are orthonormal
    leverage: Array  # (..., n, k, k): each frequency's share of the orthonormal cross-products
    inflation: Array  # (..., n, k, k): (I - leverage) to the power -1/2

    @property
    def bse(self) -> Array:
        return standard_errors(self.covariance)

    @property
    def df(self) -> Array:
        """(..., k): the degrees of freedom of each coefficient's t-ratio."""
        return np.stack([self.joint_df(row[None]) for row in np.eye(self.root.shape[-1])], axis=-1)

    def pvalues(self, distance: Array) -> Array:
        """Two-sided p-values, given the estimates less their values under the null."""
        return t_pvalue(distance / self.bse, self.df)

    def joint_df(self, restrictions: Array) -> Array:
        """The degrees of freedom of the Wishart that is as variable as ``R covariance R'``.

        Variances are taken under independent errors of equal variance. One restriction gives
        Satterthwaite's formula, and several that of Pustejovsky and Tipton (2018).
        """
        q = len(restrictions)
        c = np.linalg.qr((restrictions @ self.root).mT)[0][..., None, :, :]
        # Frequency j's score has variance own[j], and covariance -a[i]'a[j] with frequency i's.
        own, a = c.mT @ self.leverage @ c, self.inflation @ self.leverage @ c

        def spread(blocks: Array) -> Array:
            traces = np.einsum("...ss->...", blocks)
            return (traces**2 + np.einsum("...st,...ts->...", blocks, blocks)).sum(axis=-1)

        sums = np.einsum("...jks,...jlt->...kslt", a, a)
        all_pairs = (sums * (sums + sums.swapaxes(-1, -3))).sum(axis=(-1, -2, -3, -4))
        return q * (q + 1) / (spread(own) + all_pairs - spread(a.mT @ a))


def cluster_by_frequency(fit: PanelMDFit | Slopes) -> FrequencyClusters:
    """The small-sample covariance of a :func:`md_panel_arrays` on balanced panels."""
    root = np.linalg.inv(np.linalg.qr(stack(fit.regressors), mode="r"))
    orthonormal = (stack(fit.regressors) @ root).reshape(fit.regressors.shape)
    z = fft.dst(orthonormal, type=1, axis=-2, norm="ortho")
    e = fft.dst(fit.resid, type=1, norm="ortho")

    leverage = np.einsum("...ijk,...ijl->...jkl", z, z)
    shares, vectors = np.linalg.eigh(leverage)
    if shares.max() > 1 - COLLINEAR:
        raise ValueError(
            "A regressor varies at a single frequency, so small_sample=True has nothing to "
            "estimate its variance from. Make it a control, or use more periods."
        )
    inflation = (vectors / np.sqrt(1 - shares)[..., None, :]) @ vectors.mT
    scores = np.einsum("...jkl,...jl->...jk", inflation, np.einsum("...ijk,...ij->...jk", z, e))
    influence = scores @ root.mT
    return FrequencyClusters(influence.mT @ influence, root, leverage, inflation)
