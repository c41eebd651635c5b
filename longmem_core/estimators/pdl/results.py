"""What a fitted distributed lag offers beyond its table of coefficients."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from longmem_core.common import Array, one_of, whole_number
from longmem_core.estimators.hypotheses import ChiSquareTest, FTest, two_sided
from longmem_core.estimators.pdl import diagnostics
from longmem_core.estimators.pdl.diagnostics import SimulatedTest
from longmem_core.estimators.pdl.scores import Scores
from longmem_core.estimators.results import Results
from longmem_core.markup import escape_mathtext
from longmem_core.plotting import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Profile(NamedTuple):
    """The criterion at each length. Its rise, over ``scale``, is a squared t-ratio with ``df``."""

    lengths: Array
    criterion: Array
    scale: float
    df: float | None

    @property
    def statistic(self) -> Array:
        if not len(self.lengths):
            raise ValueError("The length was given, so it has no profile. Leave out length.")
        return (self.criterion - self.criterion.min()) / self.scale

    def accepted(self, alpha: float) -> list[tuple[float, float]]:
        """The stretches over which the test does not reject."""
        # The root of the statistic is nearly linear between grid points.
        q, excess = self.lengths, np.sqrt(self.statistic) - two_sided(alpha, self.df)
        inside = ~(excess > 0)
        at = np.flatnonzero(inside[1:] != inside[:-1])
        crossings = q[at] + (q[at + 1] - q[at]) * excess[at] / (excess[at] - excess[at + 1])
        ends = np.concatenate([q[:1][inside[:1]], crossings, q[-1:][inside[-1:]]]).tolist()
        return list(zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PDLResults(Results):
    """The result of :func:`pdl`.

    Attributes
    ----------
    lengths, sums : DataFrame
        The length q and the sum of the weights, with a row for each distributed variable and the
        columns ``estimate`` and ``se``. A length has no ``se`` if it is on a bound, was given
        or is Sargan's, or if the polynomial only touches zero there.
    weights : DataFrame
        ``estimate`` and ``se``, indexed by variable and lag (or lead). With ``cov_type="robust"``
        these three tables have a column ``df``, the degrees of freedom of each t-ratio.
    profile : DataFrame
        The criterion at each trial length, minimised over all else, with a column for each
        variable. For least squares it is the sum of squared residuals.
    criterion : float
        Its value at the estimates.
    degree : int
    degrees : DataFrame or None
        If the degree was chosen: each candidate's ``aic`` and ``bic``, and the ``pvalue`` of its
        test against the degree below.
    sigma : float
        The root mean square of the residuals.
    method : {"nls", "tsls", "gmm"}
    overidentification : ChiSquareTest, FTest or None
        Hansen's J for GMM, and its homoskedastic form for 2SLS; or the robust F test.
    """

    lengths: pd.DataFrame
    sums: pd.DataFrame
    weights: pd.DataFrame
    profile: pd.DataFrame
    criterion: float
    degree: int
    degrees: pd.DataFrame | None
    sigma: float
    method: str
    overidentification: ChiSquareTest | FTest | None
    fittedvalues: pd.Series
    _scores: Scores
    _profiles: list[Profile]

    def _variable(self, variable: str | None) -> str:
        names = tuple(self.lengths.index)
        if variable is None and len(names) == 1:
            return str(names[0])
        one_of("variable", variable, names)
        return str(variable)

    def _own(self, variable: str | None) -> int:
        """Which of the lengths the variable has. A shared one needs no name."""
        if variable is None and len(self._profiles) == 1:
            return 0
        return list(self.lengths.index).index(self._variable(variable)) % len(self._profiles)

    def length_set(self, variable: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        r"""The lengths that the profile test accepts, as intervals with ``lower`` and ``upper``.

        For least squares, :math:`q` is accepted if :math:`(S(q) - S(\hat q)) / s^2` is below the
        critical value of :math:`F(1, T - K)`, where :math:`s^2 = S(\hat q) / (T - K)`. For 2SLS and
        GMM the rise in the criterion is referred to :math:`\chi^2(1)`. The set may be lopsided
        or in pieces, and covers the truth more reliably than the estimate plus or minus two
        standard errors. Other lengths are minimised out on a grid, so approximately.

        With ``cov_type="robust"``, :math:`s^2` gives way to the robust variance of the errors along
        the length's column of the gradient, and the F distribution has its degrees of freedom.
        """
        pieces = self._profiles[self._own(variable)].accepted(alpha)
        return pd.DataFrame(pieces, columns=["lower", "upper"])

    def reset_test(self, power: int = 3) -> ChiSquareTest | FTest:
        """Ramsey's RESET: do the fitted values, squared and up to ``power``, explain the residuals?

        The statistic is T times the R-squared of the residuals on those powers and the gradient.
        With ``cov_type="robust"`` it is the robust F test of those powers.
        """
        if self.method != "nls":
            raise ValueError("RESET needs exogenous regressors. See overidentification instead.")
        if whole_number("power", power, 2) > min(6, self.nobs - len(self.params) - 1):
            raise ValueError(f"power={power} is too high for this sample. Use 2 or 3.")
        return diagnostics.reset_test(self._scores, self.fittedvalues.to_numpy(), power)

    def end_point_test(
        self, variable: str | None = None, *, replications: int = 499, seed: int = 0
    ) -> ChiSquareTest | FTest | SimulatedTest:
        """Test that the polynomial ends at zero, against weights that stop abruptly.

        The statistic is the fall in the criterion, over the error variance, when the end is freed.
        With a given length it is chi-square. With an estimated one, a free end and a longer lag
        are the same to first order, so both models are searched over all lengths and the
        p-value is simulated. Variables that share a length are tested together.

        With ``cov_type="robust"``, a given length has the robust F test, and the simulation keeps
        the residuals' volatility and serial correlation.
        """
        draws = whole_number("replications", replications, 19), whole_number("seed", seed)
        own = self._own(variable)
        return diagnostics.end_point_test(self._scores, own, self._profiles[own].scale, *draws)

    def plot(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw every variable's weights with their pointwise intervals, and return the axes."""
        names, ax = self.lengths.index, axes_or_new(ax)
        for name in names:
            self.plot_weights(name, alpha=alpha, ax=ax)
        if len(names) > 1:
            ax.set(ylabel="Weight")
            ax.legend(ax.containers[-len(names) :], map(escape_mathtext, names))
        return ax

    def plot_weights(
        self, variable: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the weights with their pointwise intervals, and return the axes."""
        name, ax = self._variable(variable), axes_or_new(ax)
        table = self.weights.loc[name]
        reach = (two_sided(alpha, table.get("df")) * table["se"]).to_numpy()
        ax.errorbar(table.index, table["estimate"], reach, fmt="o", markersize=3, elinewidth=0.8)
        ax.axhline(0, color="grey", linewidth=0.6)
        ax.locator_params(axis="x", integer=True)
        ax.set(
            xlabel=str(table.index.name).capitalize(), ylabel=f"Weight on {escape_mathtext(name)}"
        )
        return ax

    def plot_profile(
        self, variable: str | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the profile test's statistic, shade :meth:`length_set`, and return the axes."""
        profile = self._profiles[self._own(variable)]
        accepted, ax = profile.accepted(alpha), axes_or_new(ax)
        ax.plot(profile.lengths, profile.statistic)
        ax.axhline(two_sided(alpha, profile.df) ** 2, color="grey", linestyle=":")
        for lower, upper in accepted:
            ax.axvspan(lower, upper, alpha=0.15, linewidth=0)
        ax.set(xlabel="Length $q$", ylabel="Profile test statistic")
        return ax
