"""The results class that all the estimators share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from longmem_core.algebra import is_positive_definite, sandwich, standard_errors
from longmem_core.common import Array, warn
from longmem_core.estimators.hypotheses import (
    ChiSquareTest,
    FTest,
    as_restrictions,
    hotelling,
    t_pvalue,
    two_sided,
)
from longmem_core.markup import escape_mathtext, format_number
from longmem_core.plotting import axes_or_new
from longmem_core.summary import Summarised, Summary, format_estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MUTABLE = (pd.Series, pd.DataFrame, np.ndarray, dict)


class Clusters(Protocol):
    """A covariance that rests on so few pieces that each test has its own degrees of freedom."""

    @property
    def df(self) -> Array: ...

    def joint_df(self, restrictions: Array) -> Array: ...


def on_demand(kind: type, *arguments: Any, **more: Any) -> Any:
    """A field's Series or DataFrame, to be built when it is read. That can outlast a small fit."""
    return partial(kind, *arguments, copy=True, **more)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Results(Summarised):
    """Estimates with their covariance. The names follow statsmodels.

    ``statistics`` are shown under the table, with ``notes`` (what was done) and ``warnings``
    (reasons for distrust, also issued as :class:`EstimationWarning`). A parameter with no valid
    standard error has NaN in ``covariance``, and a warning says why. ``fittedvalues`` and ``resid``
    add up to the outcome as it was fitted, which for an MD estimator is its differences.
    """

    title: str
    params: pd.Series
    covariance: Array
    resid: pd.Series | pd.DataFrame
    nobs: int
    df_resid: float | None = None
    statistics: Mapping[str, object] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fittedvalues: pd.Series | pd.DataFrame | None = None
    _clusters: Clusters | None = None

    def __post_init__(self) -> None:
        names = vars(self)["params"].index.tolist()
        if len(set(names)) < len(names):
            name = max(names, key=names.count)
            raise ValueError(f"Two coefficients would be named {name!r}. Rename that column.")
        for message in self.warnings:
            warn(message)

    def __getattribute__(self, name: str) -> Any:
        # A frozen dataclass protects only the reference, so hand out copies.
        value = object.__getattribute__(self, name)
        if type(value) is partial:  # from `on_demand`
            return value()
        return value.copy() if isinstance(value, _MUTABLE) and name != "__dict__" else value

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of ``params``."""
        names = self.params.index
        return pd.DataFrame(self.covariance, index=names, columns=names)

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(standard_errors(self.covariance), index=self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def df(self) -> pd.Series | float | None:
        """The t-ratios' degrees of freedom: one number, one each, or None for the normal."""
        if self._clusters is None:
            return self.df_resid
        known = ~np.isnan(self.covariance.diagonal())
        return pd.Series(np.where(known, self._clusters.df, np.nan), index=self.params.index)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each coefficient being zero."""
        return t_pvalue(self.tvalues, self.df)

    @property
    def rsquared(self) -> float | pd.Series:
        """The share of the fitted outcome's variance that the model explains, for each outcome.

        With instruments it can be negative.
        """
        if self.fittedvalues is None:
            return np.nan
        outcome = self.fittedvalues + self.resid
        return 1 - (self.resid**2).sum() / ((outcome - outcome.mean()) ** 2).sum()

    def critical_value(self, alpha: float = 0.05) -> float | pd.Series:
        """The value that ``|t|`` exceeds with probability ``alpha``. A Series, if ``df`` is."""
        critical = two_sided(alpha, self.df)
        return critical if isinstance(critical, pd.Series) else float(critical)

    def _df_of(self, combination: Array) -> float | None:
        """The degrees of freedom of the t-ratio of one combination of the coefficients."""
        if self._clusters is None:
            return self.df_resid
        return float(self._clusters.joint_df(combination[None]))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level ``1 - alpha``, in the columns ``lower`` and ``upper``."""
        params, critical = self.params, np.asarray(self.critical_value(alpha))
        ends = params.to_numpy() + np.outer([-1, 1], critical * standard_errors(self.covariance))
        return pd.DataFrame(ends.T, params.index, ["lower", "upper"])

    def wald_test(self, restrictions: Any, values: ArrayLike = 0.0) -> ChiSquareTest | FTest:
        """Test ``R b = values``.

        ``restrictions`` is a name, a list of names, a mapping such as ``{"x": 1}``, equations such
        as ``"value = capital"`` or ``"x + x.L1 = 1, w = 0"``, or R itself. The test is chi-square,
        or Hotelling's F where each coefficient has its own ``df``.
        """
        matrix, targets = as_restrictions(restrictions, values, self.params.index)
        used, q = matrix.any(axis=0), len(matrix)
        variance = sandwich(matrix[:, used], self.covariance[np.ix_(used, used)])
        if not np.isfinite(variance).all():
            raise ValueError("A tested coefficient has no standard error; see the warnings.")
        wishart = np.inf if self._clusters is None else float(self._clusters.joint_df(matrix))
        if not (wishart > q - 1 and is_positive_definite(variance)):
            raise ValueError(
                f"There are too few periods to test {q} restrictions, or they all but repeat one "
                "another. Test fewer."
            )
        distance = matrix @ self.params.to_numpy() - targets
        wald = float(distance @ np.linalg.solve(variance, distance))
        return ChiSquareTest(wald, q) if self._clusters is None else hotelling(wald, q, wishart)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The table of estimates."""
        bounds, df, level = self.conf_int(alpha), self.df, f"{100 * (1 - alpha):g}%"
        own_df = {"df": (format_number(x, 1) for x in df)} if isinstance(df, pd.Series) else {}
        columns = {
            "": map(str, self.params.index),
            "estimate": map(format_estimate, self.params),
            "std. error": map(format_estimate, self.bse),
            "t": (format_number(t, 2) for t in self.tvalues),
            **own_df,
            "p": (format_number(p, 3) for p in self.pvalues),
            f"{level} from": map(format_estimate, bounds["lower"]),
            "to": map(format_estimate, bounds["upper"]),
        }
        shares = ", ".join(format_number(share, 3) for share in np.atleast_1d(self.rsquared))
        fit = {} if self.fittedvalues is None else {"R²": shares}
        facts = "; ".join(
            f"{label}: {format_estimate(value) if isinstance(value, float) else value}"
            for label, value in {"Observations": self.nobs, **fit, **self.statistics}.items()
        )
        distribution = "the normal distribution"
        if df is not None:
            count = "each row's own" if own_df else f"{df:g}"
            distribution = f"Student's t with {count} degrees of freedom"
        notes = [f"{facts}.", *self.notes, f"Tests and intervals use {distribution}."]
        notes += [f"Warning: {text}" for text in self.warnings]
        return Summary(self.title, [list(columns), *zip(*columns.values(), strict=True)], notes)

    def plot(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw each estimate with its interval, and return the axes."""
        ax, rows = axes_or_new(ax), range(len(self.params))
        reach = self.critical_value(alpha) * self.bse
        ax.errorbar(self.params, rows, xerr=reach.fillna(0), fmt="o", markersize=4)
        ax.axvline(0, color="grey", linewidth=0.6)
        ax.set_yticks(rows, map(escape_mathtext, self.params.index))
        ax.set(xlabel=f"Estimate, with its {100 * (1 - alpha):g}% interval")
        ax.set_ylim(len(rows) - 0.5, -0.5)
        return ax

    def to_latex(self) -> str:
        """The table of estimates as LaTeX."""
        return self.summary().as_latex()
