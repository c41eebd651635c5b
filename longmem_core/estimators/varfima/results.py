"""What a fitted structural VARFIMA model can do: forecast, respond, simulate and be checked."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from longmem_core.common import Array, check_memory, whole_number
from longmem_core.estimators.hypotheses import ChiSquareTest, two_sided
from longmem_core.estimators.results import Results
from longmem_core.estimators.varfima.arrays import filter_ar, residual, structural_columns
from longmem_core.estimators.varfima.coordinates import MAX_D
from longmem_core.estimators.varfima.fan import fan_chart
from longmem_core.estimators.varfima.future import Future
from longmem_core.estimators.varfima.options import CAN_BE_FIXED, Effort, work
from longmem_core.estimators.varfima.parameters import Model
from longmem_core.estimators.varfima.profile import Profile
from longmem_core.estimators.varfima.progress import progress
from longmem_core.frames import future_times
from longmem_core.series.arfima import frac_diff
from longmem_core.series.vector_arfima import (
    Innovations,
    innovations,
    simulate_varfima,
    varfima_acov,
)
from longmem_core.series.vector_autocovariances import Process

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = ["mean", "se", "lower", "upper"]


def forecast_table(mean: Array, errors: Array, alpha: float) -> Array:
    """``QUANTITIES`` along a last axis. ``errors`` has the effect of each unit shock in front."""
    se = np.sqrt((errors**2).sum(axis=0))
    reach = two_sided(alpha, None) * se
    return np.stack([mean, se, mean - reach, mean + reach], axis=-1)


def _acov(process: Process, n: int) -> Array:
    return varfima_acov(n, process.d, process.sigma, ar=process.ar, ma=process.ma)


def _disturbances(model: Model, params: Array, levels: Array) -> Array:
    return residual(structural_columns(model, levels[None]), model.unpack(params[None])[1])[0]


def _filtered(model: Model, process: Process, w: Array) -> tuple[Array, Process]:
    series, remaining = filter_ar(model, process.take(None), w[None, None])
    return series[0, 0], remaining.take(0)


def prediction_errors(model: Model, params: Array, levels: Array) -> Innovations:
    """The errors in predicting each period's disturbances from the periods before."""
    w = _disturbances(model, params, levels)
    series, remaining = _filtered(model, model.unpack(params)[0], w)
    return innovations(series.T, _acov(remaining, series.shape[1]))


def _autoregress(ar: Array, inputs: Array, known: int = 0) -> Array:
    """Run ``w[t] = inputs[t] + ar[0] w[t-1] + …`` on (..., n, r), after ``known`` given rows."""
    w = inputs.copy()
    for t in range(known, w.shape[-2]):
        for lag, matrix in enumerate(ar[:t], 1):
            w[..., t, :] += w[..., t - lag, :] @ matrix.T
    return w


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VarfimaResults(Results):
    """A fitted structural VARFIMA model.

    ``resid`` holds the one-step prediction errors of the disturbances W, a column for each
    series. ``modes`` has a row for each local maximum found, highest first: its ``llf``, how many
    ``starts`` led to it, whether it ``converged``, and its parameters. ``boundary`` names the
    estimates at the edge of their range, ``fixed`` the parameters that were not estimated, and
    ``data`` is the sample, with any controls last. ``iterations`` is the longest of the climbs
    that reached the estimate. ``orders`` has a row for each (p, q) that was fitted, the chosen
    one first. ``fittedvalues`` are the series less ``resid``, so y's take that period's x as given.
    """

    llf: float
    converged: bool
    iterations: int
    fixed: tuple[str, ...]
    modes: pd.DataFrame
    boundary: tuple[str, ...]
    data: pd.DataFrame
    orders: pd.DataFrame
    _model: Model
    _effort: Effort
    _errors: Innovations
    _clock: pd.Index
    _future: Future

    @property
    def order(self) -> tuple[int, int]:
        """The AR and MA orders."""
        return self._model.p, self._model.q

    @property
    def _series(self) -> pd.Index:
        return self.data.columns[: self._model.r]

    @property
    def df_model(self) -> int:
        """The number of estimated parameters."""
        return len(self.params) - len(self.fixed)

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2 df_model - 2 llf``. Lower is better."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``log(nobs) df_model - 2 llf``. Lower is better."""
        return math.log(self.nobs) * self.df_model - 2 * self.llf

    @property
    def process(self) -> Process:
        """The disturbances' ``d``, ``sigma``, ``ar`` and ``ma``, as arrays."""
        return self._model.unpack(self.params.to_numpy(copy=True))[0]

    @property
    def disturbances(self) -> pd.DataFrame:
        """W of eq. 1. Its first column is the departure of y from the long-run relation."""
        w = _disturbances(self._model, self.params.to_numpy(), self.data.to_numpy()).T
        return pd.DataFrame(w, index=self.data.index[-len(w) :], columns=self._series)

    def _profile(self, name: str | None) -> Profile:
        model = self._model
        name = model.headline[model.r > 1] if name is None else name
        choices = [one for one in model.named(*CAN_BE_FIXED) if one not in self.fixed]
        if name not in choices:
            raise ValueError(f"{name!r} has no profile in this fit. Name one of {choices}.")
        modes, k = self.modes.to_numpy(float), model.names.index(name)
        return Profile(model, self.data.to_numpy(), self._effort, k, modes[:, 3:], modes[:, 0])

    def profile(self, values: ArrayLike, name: str | None = None) -> pd.Series:
        """The highest log-likelihood with one parameter held at each of ``values``.

        ``name`` is a beta, d, gamma or control: by default ``beta_1`` or, with no x, ``d_1``.
        Each value costs about as much as the fit did.
        """
        profile, held = self._profile(name), np.atleast_1d(np.asarray(values, dtype=float))
        name = self._model.names[profile.k]
        limit = MAX_D if name in self._model.named("d") else np.finfo(float).max
        if held.ndim != 1 or not len(held) or not (abs(held) <= limit).all():
            raise ValueError(f"values must be a list of finite numbers, and a d within ±{MAX_D}.")
        total = len(held) * work(self._model, self.nobs, self._effort.starts)
        with progress("This profile", total) as tick:
            return pd.Series(profile.at(held, tick), pd.Index(held, name=name), name="llf")

    def profile_interval(self, name: str | None = None, alpha: float = 0.05) -> pd.Series:
        """The least and greatest values that a likelihood-ratio test accepts at level ``alpha``.

        They are ``lower`` and ``upper``, for ``name`` as in :meth:`profile`. Unlike ``conf_int``,
        this follows the likelihood along a ridge and over rival peaks. An end is infinite if a
        slope is still accepted 100 standard units away (the ratio of the standard deviations of
        the changes in y and x), and ±0.5 if a d is accepted at its limit.
        """
        profile = self._profile(name)
        total = 6 * work(self._model, self.nobs, self._effort.starts)
        with progress("This interval", total) as tick:
            ends = profile.interval(alpha, self.bse.iloc[profile.k], tick)
        return pd.Series(ends, ["lower", "upper"], name=self._model.names[profile.k])

    def _levels(self, w: Array, before: Array | None = None, time: int = 0) -> Array:
        """Solve eq. 1 for y and x, given W (..., n, r) and the row ``before``, dated ``time``.

        Without ``before`` the constants and trends are left out, which gives the effect of W.
        The controls are always left out.
        """
        model = self._model
        coefficients = {kind: np.zeros(model.r) for kind in ("alpha", "trend", "gamma", "beta")}
        coefficients["gamma"][1:] = 1
        linear = model.unpack(self.params.to_numpy())[1]
        for (kind, i), value in zip(model.linear, linear, strict=True):
            if kind != "control":
                coefficients[kind][i] = value
        alpha, trend, gamma, beta = coefficients.values()
        if before is not None:
            w = w + alpha + trend * (time + 1 + np.arange(w.shape[-2]))[:, None]
            w[..., 0, :] += gamma * before
        levels = _autoregress(np.diag(gamma)[None], w)
        levels[..., 0] += levels @ beta
        return levels

    def _effect(self, controls: Array) -> Array:
        """What these rows of the controls add to y."""
        return controls @ self.params.to_numpy()[len(self.params) - controls.shape[1] :]

    def _predict(self, controls: Array) -> tuple[Array, Array]:
        """The expected levels for each row of ``controls``, and what each later shock adds."""
        model, process, r, steps = self._model, self.process, self._model.r, len(controls)
        check_memory(f"A forecast of {steps:,} steps", 8 * r * r * steps * (self.nobs + steps))
        w = self.disturbances.to_numpy()
        series, remaining = _filtered(model, process, w.T)
        n = series.shape[1]
        acov = _acov(remaining, n + steps)

        # Whitening the past turns conditioning on it into sums of products.
        ahead = n + np.arange(steps)[:, None]
        with_past = acov[ahead - np.arange(n)].swapaxes(1, 2).reshape(steps * r, n, r)
        white = innovations(np.r_[series.T[None], with_past], acov).standardised.reshape(-1, n * r)
        both_ways = np.r_[acov[:steps], acov[steps - 1 : 0 : -1].swapaxes(1, 2)]
        among = both_ways[ahead - ahead.T].swapaxes(1, 2).reshape(steps * r, -1)
        root = np.linalg.cholesky(among - white[1:] @ white[1:].T)

        ar = process.ar[: model.p - len(remaining.ar)]  # whatever was filtered out
        expected = _autoregress(ar, np.r_[w, (white[1:] @ white[0]).reshape(steps, r)], len(w))
        mean = self._levels(expected[len(w) :], self.data.to_numpy()[-1, :r], len(self.data))
        mean[:, 0] += self._effect(controls)
        return mean, self._levels(_autoregress(ar, root.T.reshape(-1, steps, r)))

    def forecast(
        self, steps: int = 8, alpha: float = 0.05, *, controls: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Forecasts of y and the x's, given the whole sample, with ``1 - alpha`` intervals.

        The columns are (series, quantity), with the quantities ``mean``, ``se``, ``lower`` and
        ``upper``. The intervals take the parameters as known, so they are somewhat too narrow.
        A fit with ``controls`` needs a table of them, with a row for each step.
        """
        steps = whole_number("steps", steps, 1)
        table = forecast_table(*self._predict(self._future.rows(controls, steps)), alpha)
        columns = pd.MultiIndex.from_product([self._series, QUANTITIES])
        return pd.DataFrame(table.reshape(steps, -1), future_times(self._clock, steps), columns)

    def plot(
        self,
        steps: int = 8,
        *,
        alpha: float = 0.05,
        controls: pd.DataFrame | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw y, its long-run value and a fan of forecasts, and return the axes.

        A fit with ``controls`` has a fan only if it is given their future.
        """
        y, known = self._series[0], controls is not None or not self._model.controls
        history = self.data[y].set_axis(self._clock)
        gap = self.disturbances[y].to_numpy()
        long_run = (history.iloc[-len(gap) :] - gap).rename("Long-run value")
        forecast = self.forecast(steps, controls=controls)[y] if known else None
        return fan_chart(history, long_run, forecast, alpha, ax)

    def impulse_responses(self, steps: int = 20, *, orthogonal: bool = True) -> pd.DataFrame:
        """Responses of the levels at horizons 0 … ``steps``, in columns (shock, response).

        Orthogonal shocks are of one standard deviation, and a shock to a series moves at once
        only the disturbances of that series and those before it: y's own shock leaves the x's
        alone on impact. Otherwise one element of z rises by 1 and the rest stay at 0.
        """
        n, (d, sigma, ar, ma) = whole_number("steps", steps) + 1, self.process
        r, names = len(d), self._series
        check_memory(f"A response over {steps:,} steps", 10 * n * r * r)
        impact = np.linalg.cholesky(sigma[::-1, ::-1])[::-1, ::-1] if orthogonal else np.eye(r)
        moving = np.r_[np.eye(r)[None], ma, np.zeros((n, r, r))][:n] @ impact
        short = _autoregress(ar, moving.transpose(2, 0, 1))
        w = np.stack([frac_diff(short[..., i], -d[i]) for i in range(r)], axis=-1)
        columns = pd.MultiIndex.from_product([names, names], names=["shock", "response"])
        responses = self._levels(w).swapaxes(0, 1).reshape(n, -1)
        return pd.DataFrame(responses, pd.RangeIndex(n, name="horizon"), columns)

    def simulate(
        self,
        n: int | None = None,
        *,
        size: int | tuple[int, ...] = (),
        rng: np.random.Generator | int | None = None,
    ) -> Array:
        """Exact draws of y and the x's from the fitted model, of shape ``size + (n, r)``.

        ``n`` is the data's length by default. The disturbances are stationary from the first row,
        and the x's start from their first observed values. ``rng`` is a generator or a seed.
        Controls keep their observed values.
        """
        d, sigma, ar, ma = self.process
        n = len(self.data) if n is None else n
        w = simulate_varfima(n, d, sigma, ar=ar, ma=ma, size=size, rng=rng)
        zero, (levels, controls) = np.zeros(len(d)), np.split(self.data.to_numpy(), [len(d)], 1)
        if controls.size and n > len(controls):
            raise ValueError(f"The controls have {len(controls)} rows, so n can be no larger.")
        w[..., : len(controls), 0] += self._effect(controls[:n])
        # Choose the x's first disturbances so that they land on the observed values.
        w[..., 0, 1:] = (levels[0] - self._levels(zero[None], zero)[0])[1:]
        return self._levels(w, zero)

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Tests on the standardised prediction errors, with their ``df`` and ``pvalue``.

        Each series gets a Ljung-Box test of its first ``lags`` autocorrelations and a Jarque-Bera
        test of normality. Hosking's portmanteau test covers all auto- and cross-correlations.
        Each dynamic parameter costs a degree of freedom.
        """
        model, n = self._model, self.nobs
        least = model.p + model.q + 2
        lags = min(least + 8, n - 1) if lags is None else whole_number("lags", lags, least)
        if lags >= n:
            raise ValueError(f"lags must be less than the {n} observations, not {lags}.")
        found = self._errors

        def portmanteau(errors: Array, spent: int) -> ChiSquareTest:
            z = np.linalg.qr(errors - errors.mean(axis=0))[0]
            terms = [((z[k:].T @ z[:-k]) ** 2).sum() / (n - k) for k in range(1, lags + 1)]
            return ChiSquareTest(n * (n + 2) * sum(terms), lags * z.shape[1] ** 2 - spent)

        tests, free_d = {}, self.params.index[: model.r].difference(self.fixed)
        scaled = found.errors / np.sqrt(found.covariances.diagonal(axis1=1, axis2=2))
        for i, name in enumerate(self._series):
            spent = model.p + model.q + (f"d_{i + 1}" in free_d)
            tests["Ljung-Box", name] = portmanteau(scaled[:, [i]], spent)
        if model.r > 1:
            spent = len(model.ar_entries[0]) + len(model.ma_entries[0]) + len(free_d)
            tests["Portmanteau", "all"] = portmanteau(found.standardised, spent)
        z = (scaled - scaled.mean(axis=0)) / scaled.std(axis=0)
        normality = n * ((z**3).mean(axis=0) ** 2 / 6 + ((z**4).mean(axis=0) - 3) ** 2 / 24)
        for name, statistic in zip(self._series, normality, strict=True):
            tests["Jarque-Bera", name] = ChiSquareTest(statistic, 2)
        return pd.DataFrame(
            [(test.statistic, test.df, test.pvalue) for test in tests.values()],
            pd.MultiIndex.from_tuples(tests, names=["test", "series"]),
            ["statistic", "df", "pvalue"],
        )
