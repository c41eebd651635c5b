"""What an ADL fit implies: its multipliers, and intervals for them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from longmem_core.algebra import sandwich
from longmem_core.common import Array, EstimationWarning, check_level, one_of, warn, whole_number
from longmem_core.estimators.adl import long_run
from longmem_core.estimators.adl.columns import Columns
from longmem_core.estimators.hypotheses import ChiSquareTest, FTest, t_pvalue, two_sided
from longmem_core.estimators.results import Results, on_demand
from longmem_core.estimators.robust import RobustCovariance
from longmem_core.frames import lag_name
from longmem_core.markup import escape_mathtext
from longmem_core.plotting import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPLEX_STEP = 1e-20  # so small that the derivative is exact to rounding error


class Coefficient(NamedTuple):
    """Where a coefficient stands in the model."""

    equation: str
    variable: str | None
    lag: int


@lru_cache(maxsize=64, typed=True)
def _index(*names: str) -> pd.Index:
    """pandas takes longer to index a few names than a small model takes to fit."""
    return pd.Index(names)


def labelled(
    coefficients: Sequence[Coefficient], values: Array, times: pd.Index, **series: Array
) -> dict[str, Any]:
    """The fields that need labels. Each of ``series`` has a column for each equation."""
    outcomes = list(dict.fromkeys(c.equation for c in coefficients))
    names = [lag_name(variable, lag) for _, variable, lag in coefficients]
    if len(outcomes) == 1:
        own = {k: on_demand(pd.Series, x[:, 0], times, name=outcomes[0]) for k, x in series.items()}
    else:
        names = [f"{c.equation}:{name}" for c, name in zip(coefficients, names, strict=True)]
        own = {k: on_demand(pd.DataFrame, x, times, outcomes) for k, x in series.items()}
    params = pd.Series(values, _index(*names).view())
    return dict(coefficients=tuple(coefficients), params=params, nobs=len(times), **own)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ADLResults(Results):
    """Estimates of an ADL model, with one equation or several.

    ``first_stage`` has the ``partial_r2``, ``F`` and ``conditional_F`` of each instrumented
    regressor. These F statistics assume white noise, so take them as a guide.
    ``overidentification`` maps each equation to its test (eq. 31), if there is one.

    With ``cov_type="robust"``, tables of effects have a column ``df`` for their t-ratios.
    """

    coefficients: tuple[Coefficient, ...]
    first_stage: pd.DataFrame | None = None
    overidentification: Mapping[str, ChiSquareTest | FTest] = field(default_factory=dict)
    _clusters: RobustCovariance | None = None
    _columns: Columns

    @staticmethod
    def fields(
        coefficients: Sequence[Coefficient], values: Array, resid: pd.DataFrame, **others: Any
    ) -> dict[str, Any]:
        """The constructor's arguments, labelled for one equation or for a system."""
        return labelled(coefficients, values, resid.index, resid=resid.to_numpy()) | others

    @property
    def _outcomes(self) -> list[str]:
        return list(dict.fromkeys(c.equation for c in self.coefficients))

    @property
    def _causes(self) -> list[str]:
        variables = dict.fromkeys(c.variable for c in self.coefficients)
        return [name for name in variables if name is not None and name not in self._outcomes]

    def _require_one_equation(self) -> None:
        if len(self._outcomes) > 1:
            raise ValueError("This applies to one equation. Pick it with equation(name).")

    @property
    def j_test(self) -> ChiSquareTest | FTest | None:
        """The overidentification test (eq. 31), or None if no instrument is to spare."""
        self._require_one_equation()
        return self.overidentification.get(self._outcomes[0])

    def equation(self, name: str) -> "ADLResults":
        """One equation of a system. Its multipliers hold the other outcomes fixed."""
        one_of("name", name, tuple(self._outcomes))
        at = [j for j, c in enumerate(self.coefficients) if c.equation == name]
        tests = {y: test for y, test in self.overidentification.items() if y == name}
        fields = self.fields(
            [self.coefficients[j] for j in at],
            self.params.to_numpy()[at],
            pd.DataFrame(self.resid)[[name]],
            title=f"{self.title}: the equation for {name}",
            covariance=self.covariance[np.ix_(at, at)],
            statistics={"Overidentification": tests[name]} if tests else {},
            overidentification=tests,
            fittedvalues=pd.DataFrame(self.fittedvalues)[name],
            _clusters=self._clusters and self._clusters.of(at),
            _columns=self._columns._replace(
                outcomes=self._columns.outcomes[:, [self._outcomes.index(name)]]
            ),
            **{key: getattr(self, key) for key in ("df_resid", "first_stage", "notes", "warnings")},
        )
        with warnings.catch_warnings(action="ignore", category=EstimationWarning):
            return ADLResults(**fields)  # the system has issued these warnings already

    def _matrices(self, values: Array) -> tuple[Array, Array]:
        """R and B of eq. 36, by lag from 0, for each row of ``values``."""
        outcomes, variables = self._outcomes, [*self._outcomes, *self._causes]
        depth = 1 + max(1, *(c.lag for c in self.coefficients))
        both = np.zeros((depth, *values.shape[:-1], len(outcomes), len(variables)), values.dtype)
        for j, (equation, variable, lag) in enumerate(self.coefficients):
            if variable is not None:
                both[lag, ..., outcomes.index(equation), variables.index(variable)] = values[..., j]
        return both[..., : len(outcomes)], both[..., len(outcomes) :]

    def _delta_method(
        self, effect: Callable[[Array, Array], Array], **steps: range
    ) -> pd.DataFrame:
        step = _COMPLEX_STEP * self.bse.fillna(1).to_numpy()
        effects = effect(*self._matrices(self.params.to_numpy() + 1j * np.diag(step)))
        effects = effects.reshape(len(step), -1)
        slopes = effects.imag / step[:, None]
        se = np.sqrt(np.einsum("ie,ij,je->e", slopes, np.nan_to_num(self.covariance), slopes))
        se[slopes[self.bse.isna()].any(axis=0)] = np.nan
        levels = {"outcome": self._outcomes, "variable": self._causes, **steps}
        index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
        table = pd.DataFrame({"estimate": effects[0].real, "se": se}, index)
        if self._clusters is not None:
            table["df"] = [self._df_of(slope) if slope.any() else np.inf for slope in slopes.T]
        return table.droplevel("outcome") if len(self._outcomes) == 1 else table

    def impact(self) -> pd.DataFrame:
        """Each regressor's effect within the period, with its standard error."""
        return self._delta_method(lambda _, b: b[0])

    def multipliers(self, horizon: int = 12, *, cumulative: bool = False) -> pd.DataFrame:
        """The effect after 0 to ``horizon`` periods of a unit rise that lasts one period.

        With ``cumulative``, of one that is permanent. Standard errors are by the delta method.
        """
        periods = range(whole_number("horizon", horizon) + 1)

        def path(r: Array, b: Array) -> Array:
            effects: list[Array] = []
            for h in periods:
                echo = sum(r[i] @ effects[h - i] for i in range(1, min(h + 1, len(r))))
                effects.append(echo + (b[h] if h < len(b) else np.zeros_like(b[0])))
            stacked = np.stack(effects, axis=-1)
            return stacked.cumsum(axis=-1) if cumulative else stacked

        return self._delta_method(path, horizon=periods)

    def long_run(self) -> pd.DataFrame:
        """The final effect ``Σβ / (1 - Σρ)`` of a permanent unit rise, with its standard error.

        The delta method is poor when Σρ is near 1; see :meth:`long_run_interval`.
        """
        r, size = self._matrices(self.params.to_numpy())[0][1:], len(self._outcomes)
        companion = np.vstack([np.hstack(list(r)), np.eye(size * (len(r) - 1), size * len(r))])
        if np.abs(np.linalg.eigvals(companion)).max() >= 1:
            warn("The estimated dynamics are explosive, so these long-run effects never arrive.")
        return self._delta_method(lambda r, b: np.linalg.solve(np.eye(size) - r.sum(0), b.sum(0)))

    def _sums(self, variable: str) -> tuple[Array, Array]:
        """Which coefficients add up to Σβ, and which to Σρ."""
        self._require_one_equation()
        one_of("variable", variable, tuple(self._causes))
        variables = np.array([c.variable for c in self.coefficients])
        return 1.0 * (variables == variable), 1.0 * (variables == self._outcomes[0])

    def _ratio(self, variable: str) -> tuple[Array, Array, float | None]:
        """Σβ and 1 - Σρ, their covariance, and the degrees of freedom of a test of their ratio."""
        beta, rho = self._sums(variable)
        sums, used = np.array([beta, -rho]), beta + rho > 0
        covariance = sandwich(sums[:, used], self.covariance[np.ix_(used, used)])
        if np.isnan(covariance).any():
            raise ValueError(f"A coefficient of {variable!r} has no standard error.")
        top, bottom = sums @ self.params.to_numpy() + np.array([0, 1])
        return np.array([top, bottom]), covariance, self._df_of(bottom * beta + top * rho)

    def long_run_pvalues(
        self,
        variable: str,
        effects: ArrayLike,
        *,
        method: str = "fieller",
        resamples: int = 499,
        seed: int = 0,
    ) -> Array:
        """The p-value of each of these long-run effects. See :meth:`long_run_interval`."""
        one_of("method", method, ("fieller", "bootstrap", "anderson_rubin"))
        thetas = np.atleast_1d(np.asarray(effects, dtype=float))
        if thetas.ndim != 1 or not np.isfinite(thetas).all():
            raise ValueError("effects must be a finite number, or a list of them.")
        if method == "bootstrap":
            return self._columns.bootstrap(*self._sums(variable), thetas, resamples, seed)
        if method == "anderson_rubin":
            return self._columns.anderson_rubin(*self._sums(variable), thetas, bool(self._clusters))
        estimates, covariance, df = self._ratio(variable)
        weights = np.column_stack([np.ones_like(thetas), -thetas])
        se = np.sqrt(np.vecdot(weights @ covariance, weights))
        return t_pvalue(weights @ estimates / se, df)

    def long_run_interval(
        self,
        variable: str,
        alpha: float = 0.05,
        *,
        method: str = "fieller",
        resamples: int = 499,
        seed: int = 0,
    ) -> list[tuple[float, float]]:
        """The long-run effects θ that a test of ``Σβ + θ Σρ = θ`` accepts, as a list of intervals.

        The set is two rays or the whole line when the data cannot bound the effect.

        Parameters
        ----------
        method : {"fieller", "bootstrap", "anderson_rubin"}
            Fieller's set uses the usual t test. As Σρ nears 1 it covers far better than the delta
            method's interval, but still too seldom. ``"bootstrap"``, for least squares in levels,
            simulates that t-ratio with θ imposed, and holds near Σρ = 1 and under changing
            volatility. ``"anderson_rubin"``, for instrumented fits, holds however weak the
            instruments are; it is empty if they reject the model at every θ.
        resamples, seed : int
            For the bootstrap.
        """
        estimates, covariance, df = self._ratio(variable)
        if method == "fieller":
            return long_run.fieller(estimates, covariance, two_sided(alpha, df))
        test = partial(
            self.long_run_pvalues, variable, method=method, resamples=resamples, seed=seed
        )
        return long_run.accepted(test, check_level(alpha), estimates, covariance)

    def plot(
        self,
        variable: str | None = None,
        *,
        horizon: int = 12,
        cumulative: bool = False,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw :meth:`multipliers` with their intervals, for one regressor or all."""
        if variable is not None:
            one_of("variable", variable, tuple(self._causes))
        table, ax = self.multipliers(horizon, cumulative=cumulative), axes_or_new(ax)
        table["reach"] = table["se"] * two_sided(alpha, table.get("df", self.df_resid))
        for names, path in table.reset_index().groupby(table.index.names[:-1], sort=False):
            if variable in (None, names[-1]):
                steps, effect, reach = path["horizon"], path["estimate"], path["reach"]
                label = escape_mathtext(" on ".join(map(str, names[::-1])))
                [line] = ax.plot(steps, effect, marker="o", markersize=3, label=label)
                ax.fill_between(
                    steps, effect - reach, effect + reach, fc=line.get_color(), alpha=0.2
                )
        ax.axhline(0, color="grey", linewidth=0.6)
        ax.locator_params(axis="x", integer=True)
        rise = "lasting" if cumulative else "one-period"
        ax.set(xlabel="Periods later", ylabel=f"Effect of a {rise} unit rise")
        ax.legend()
        return ax
