"""The structural VARFIMA model on a DataFrame: checks and labels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from longmem_core.estimators.guards import independent_controls
from longmem_core.estimators.results import on_demand
from longmem_core.estimators.varfima.doubts import doubts
from longmem_core.estimators.varfima.future import Future, calendar
from longmem_core.estimators.varfima.maximum import Maxima, VarfimaFit
from longmem_core.estimators.varfima.options import Effort, Values, check_variation, plan, specify
from longmem_core.estimators.varfima.parameters import Model
from longmem_core.estimators.varfima.results import VarfimaResults, prediction_errors
from longmem_core.estimators.varfima.selection import choice_notes, order_table, rank_orders
from longmem_core.frames import TimeSeries, admit, read_series
from longmem_core.series.arfima import as_series

_TOGETHER = 50_000  # how many numbers the samples that are searched together may hold
_PRESAMPLE_NOTES = {
    "zero": "The AR filter takes disturbances before the sample as zero.",
    "drop": "The AR filter uses up the first disturbances.",
    "exact": "The likelihood is that of a stationary process, with nothing conditioned on.",
}


def varfima(
    data: pd.DataFrame,
    y: str,
    x: Sequence[str] = (),
    *,
    controls: Sequence[str] = (),
    order: Sequence[int] | str = (1, 1),
    unit_root: bool = True,
    trend: bool = False,
    ar: str = "diagonal",
    ma: str = "diagonal",
    presample: str | None = None,
    fixed: Values = None,
    start: Values = None,
    starts: int = 16,
    max_iterations: int = 1000,
) -> VarfimaResults:
    """Fit Tsay's (2012) structural VARFIMA model by Gaussian maximum likelihood.

    The long-run relation and the regressors' own equations (eq. 1) are::

        y[t]   = alpha_1 + beta_1 x_1[t] + … + (the controls' effects) + u[t]
        x_j[t] = alpha_{j+1} + gamma_j x_j[t-1] + v_j[t]

    and the disturbances W = (u, v_1, …) follow (eq. 2), with each d between -0.5 and 0.5::

        (I - Φ₁L - …) diag((1 - L)^d) W = (I + Θ₁L + …) z,    Var z = Σ.

    With no ``x`` this is an ARFIMA(p, d, q) model of y, with mean ``alpha_1``. Series are
    numbered from y, so ``d_1`` is the memory of u, ``phi_12_1`` is element (1, 2) of Φ₁, and
    ``theta_…`` and ``sigma_…`` are named likewise. Standard errors come from the Hessian.

    Parameters
    ----------
    data : DataFrame
        One row a period, in time order.
    y, x : column name or term, and a list of them
    controls : list of column names or terms
        Stationary regressors in y's equation, such as event dummies. They have no equations of
        their own, so they must not respond to u. Each coefficient has its column's name.
    order : (p, q) or "auto"
        The AR and MA orders. ``"auto"`` takes the lowest BIC among those with p + q ≤ 2. A fit
        on a boundary must win by 6. Prefer ``"auto"``: AR and MA terms that the data do not
        need make every estimate less reliable.
    unit_root : bool
        Fix every gamma at 1, which gives fractional cointegration. Otherwise estimate them.
    trend : bool
        Add ``trend_i * t`` to each equation, with t = 1 in the first row.
    ar, ma : "diagonal" or "full"
        The shape of the Φ and Θ matrices. A diagonal AR part is the paper's Assumption A.
    presample : "zero", "drop" or "exact"
        ``"zero"`` and ``"drop"`` are the paper's CLDL algorithm, which filters a diagonal AR part
        out of the data. The first takes W as zero before the sample, and comes nearest the
        paper's tables; the second loses p rows (eq. 7). ``"exact"`` is the full likelihood of a
        stationary W. The default is ``"exact"`` with no ``x`` or with a full AR part, and
        otherwise ``"zero"``. Compare likelihoods only under the same choice.
    fixed : mapping
        Values at which to hold any d, beta, gamma or control, such as ``{"d_1": 0}``. Use it
        for likelihood-ratio tests.
    start : mapping
        A further starting point, such as another fit's ``params``, or with ``starts=1`` the only
        one. None is needed.
    starts : int
        How many starting points to climb from. They are the same in every call.
    max_iterations : int
        The limit for each climb.

    Warns
    -----
    EstimationWarning
        First, if the series may not be cointegrated, or u's AR root is so near 1 that beta is no
        long-run effect. Also if the search fails to converge, an estimate is on a boundary, the
        Hessian is singular, a rival maximum tells another story, or the errors are predictable.
    """
    data, (x, columns) = admit(data, y, x, controls)
    series = read_series(data, [y, *x, *columns]).trimmed()
    options = {"unit_root": unit_root, "trend": trend, "ar": ar, "ma": ma, "presample": presample}
    series = drop_redundant(series, 1 + len(x), trend=trend)
    future = Future(data, series.names, 1 + len(x), controls, "controls")
    fit = estimate(series, 1 + len(x), order, options, fixed, start, starts, max_iterations, future)
    notes = choice_notes(fit.orders, fit._model.headline[bool(x)])
    warnings, asides = doubts(fit)
    return replace(fit, notes=(*fit.notes, *notes, *asides), warnings=(*series.warnings, *warnings))


def drop_redundant(series: TimeSeries, r: int, *, trend: bool = False) -> TimeSeries:
    """Without those columns after the first ``r`` that add nothing in the rows to be used."""
    if len(series.names) == r or len(series.values) <= len(series.names) + 2:
        return series
    line = np.arange(len(series.values))[:, None][:, : bool(trend)]
    columns = np.c_[line, series.values[:, r:]][r > 1 :]
    kept, notes = independent_controls(columns, ["trend"][: line.shape[1]] + series.names[r:])
    kept = np.r_[np.full(r, True), kept[line.shape[1] :]]
    return series._replace(
        values=series.values[:, kept],
        names=[*compress(series.names, kept)],
        notes=(*series.notes, *notes),
    )


def estimate(
    series: TimeSeries,
    r: int,
    order: Sequence[int] | str,
    options: dict[str, Any],
    fixed: Values,
    start: Values,
    starts: int,
    max_iterations: int,
    future: Future,
) -> VarfimaResults:
    """The fit to y, r - 1 x's and then the controls, before anyone is warned."""
    values, names, index = series[:3]

    def prepare(order: Sequence[int]) -> tuple[Model, Effort]:
        model = specify(values.shape, order, **options, controls=names[r:])
        check_variation(model, values, names[:r])
        return model, plan(model, len(values), fixed, start, starts, max_iterations)

    candidates = rank_orders(values, order, prepare)
    model, effort, found, bic, _ = candidates[0]
    fit = VarfimaFit(model.names, *(field[0] for field in found.estimates()[1:]))
    predicted = prediction_errors(model, fit.params, values)
    n, held = found.nobs, () if fixed is None else tuple(fixed.keys())

    notes = [_PRESAMPLE_NOTES[model.presample]] if model.p else []
    if r > 1:
        numbering = ", ".join(f"{i} is {name}" for i, name in enumerate(names[:r], 1))
        notes.insert(0, f"Series {numbering}." + " Each x has gamma = 1." * model.unit_root)
        notes.append("In short samples beta's interval is too narrow: see profile_interval().")
    if held:
        notes.append(f"Fixed, so without standard errors: {', '.join(held)}.")
    if starts > 1:
        reached = found.modes.starts
        notes.append(f"{reached[0]} of {reached.sum()} starts reached this maximum.")
    kind = "Structural VARFIMA" if r > 1 else "ARFIMA"
    return VarfimaResults(
        title=f"{kind}({model.p}, d, {model.q}) for {names[0]}",
        params=pd.Series(fit.params, fit.names),
        covariance=fit.covariance,
        resid=on_demand(pd.DataFrame, predicted.errors, index[-n:], names[:r]),
        fittedvalues=on_demand(
            pd.DataFrame, values[-n:, :r] - predicted.errors, index[-n:], names[:r]
        ),
        nobs=n,
        statistics={
            "log-likelihood": fit.llf,
            "AIC": 2 * (len(fit.names) - len(held)) - 2 * fit.llf,
            "BIC": bic,
        },
        notes=(*notes, *series.notes),
        llf=float(fit.llf),
        converged=bool(fit.converged),
        iterations=int(found.modes.iterations[0]),
        fixed=held,
        modes=found.table(),
        boundary=tuple(compress(fit.names, fit.boundary)),
        data=pd.DataFrame(values, index, names),
        orders=order_table(candidates),
        _model=model,
        _effort=effort,
        _errors=predicted,
        _clock=calendar(series),
        _future=future,
    )


def varfima_arrays(
    levels: ArrayLike,
    *,
    fixed: Values = None,
    start: Values = None,
    starts: int = 16,
    max_iterations: int = 1000,
    **options: Any,
) -> VarfimaFit:
    """:func:`varfima` on an array, for simulations. It never warns, nor chooses the order.

    ``levels`` has shape (..., T, r): leading axes are replications, and the columns are y and
    then the x's. Look at ``converged`` and ``boundary`` in the result.
    """
    values = as_series(levels)
    if values.ndim < 2 or values.size == 0:
        raise ValueError(f"levels must have shape (..., T, r), not {values.shape}.")
    model = specify(values.shape[-2:], **options)
    labels = ["y", *(f"x{j}" for j in range(1, model.r))]
    effort = plan(model, values.shape[-2], fixed, start, starts, max_iterations)
    samples = values.reshape(-1, *values.shape[-2:])
    for sample in samples:
        check_variation(model, sample, labels)
    together = max(1, _TOGETHER // (samples[0].size + effort.starts**2))
    blocks = (samples[k : k + together] for k in range(0, len(samples), together))
    fits = [Maxima(model, block, effort).estimates()[1:] for block in blocks]
    fields = map(np.concatenate, zip(*fits, strict=True))
    return VarfimaFit(model.names, *(x.reshape(values.shape[:-2] + x.shape[1:]) for x in fields))
