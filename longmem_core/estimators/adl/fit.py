"""The ADL estimators on a DataFrame: checks, labels and diagnostics around ``arrays``."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from longmem_core.algebra import least_squares, partial_out
from longmem_core.common import Array
from longmem_core.estimators import guards, robust
from longmem_core.estimators.adl import inference
from longmem_core.estimators.adl.arrays import md_adl_arrays
from longmem_core.estimators.adl.columns import Columns
from longmem_core.estimators.adl.design import Specification, differenced_sample
from longmem_core.estimators.adl.results import ADLResults, Coefficient, labelled
from longmem_core.estimators.hypotheses import ChiSquareTest, FTest
from longmem_core.frames import (
    Term,
    admit,
    check_observations,
    check_rank,
    lag_name,
    read_series,
)

_NOTES = {
    "robust": robust.NOTE,
    "md": robust.ROBINSON_NOTE,
    "classical": "These standard errors assume serially uncorrelated errors of steady volatility.",
}


def md_adl(
    data: pd.DataFrame,
    y: str,
    exog: Sequence[str],
    *,
    endog: Sequence[str] = (),
    instruments: Sequence[str] = (),
    controls: Sequence[str] = (),
    y_lags: int = 1,
    x_lags: int = 0,
    M: int = 1,
    iv_lags: int = 1,
    iv_leads: int = 0,
    method: str = "gmm",
    demean: str = "sample",
    cov_type: str = "paper",
) -> ADLResults:
    """Estimate an ADL model whose regressors and errors may have long memory (Tsay 2009).

    The model is ``y[t] = α + Σᵢ ρᵢ y[t-i] + Σⱼ βⱼ' x[t-j] + ε[t]``, with i from 1 to ``y_lags``
    and j from 0 to ``x_lags``. Every series is differenced M times and demeaned, so α is not
    estimated. Further lags of ``exog`` instrument the lags of ``y`` and all of ``endog``.

    Parameters
    ----------
    data : DataFrame
        One row a period, in time order, with no gaps.
    y : str
        The outcome.
    exog : list of str
        Regressors that are independent of the errors at all leads and lags.
    endog : list of str
        Regressors that are not.
    instruments : list of str
        Outside instruments, given in levels and differenced like the rest. Only their current
        values are used; write ``"lag(z)"`` for a lag.
    controls : list of str
        Netted out of every column, instruments included, with ``x_lags`` lags of their own.
    M : int
        The number of differences; see :func:`choose_M`.
    iv_lags, iv_leads : int
        Lags of ``exog`` beyond those in the model, and leads, to use as instruments. They fix
        the sample for every method, so that methods can be compared.
    method : {"gmm", "tsls", "ols"}
        Eq. 29, 19 or 22. MD-OLS is inconsistent with lags of ``y``, and warns.
    demean : {"sample", "full"}
        Subtract means over the rows used (eq. 17), or over each whole series (eqs. 15-16).
    cov_type : {"paper", "robust"}
        Robinson's variance (eqs. 23 and 30), which fails if the errors are most volatile when
        the regressors are; or :func:`robust_covariance`, which is advised for your own data. The
        estimates are the same, and every test follows the choice.
    """
    data, roles = admit(data, y, exog, endog, controls, instruments)
    exog, endog, controls, instruments = roles
    options = y_lags, x_lags, M, iv_lags, iv_leads, method, demean, cov_type
    model = Specification([y], exog, endog, controls, instruments, *options)
    return _md_system(data, model)


def vector_adl(
    data: pd.DataFrame,
    ys: Sequence[str],
    exog: Sequence[str],
    *,
    controls: Sequence[str] = (),
    y_lags: int = 1,
    x_lags: int = 0,
    M: int = 0,
    iv_lags: int = 1,
    iv_leads: int = 0,
    method: str = "ols",
    demean: str = "sample",
    cov_type: str = "paper",
) -> ADLResults:
    """Estimate the vector ADL ``Y[t] = A + Σᵢ Rᵢ Y[t-i] + Σⱼ Bⱼ X[t-j] + V[t]`` (eq. 36).

    The defaults give the paper's application: least squares in levels with a constant and
    classical standard errors, which is valid if V is white noise. ``controls`` are then ordinary
    regressors. With any other ``method`` or ``M``, each equation is fitted as by :func:`md_adl`,
    and Robinson's variance also gives the covariance between equations. In either case
    ``cov_type="robust"`` allows changing volatility.

    Coefficients are named ``equation:regressor``; ``equation(name)`` picks out one equation.
    """
    data, (outcomes, exog, controls) = admit(data, None, ys, exog, controls)
    options = y_lags, x_lags, M, iv_lags, iv_leads, method, demean, cov_type
    model = Specification(outcomes, exog, [], controls, [], *options)
    system = _classical_system if (method, M) == ("ols", 0) and outcomes else _md_system
    return system(data, model)


def _md_system(data: pd.DataFrame, model: Specification) -> ADLResults:
    """Fit each outcome on the same regressors."""
    if not model.outcomes or not (model.exog or (model.endog and model.instruments)):
        raise ValueError("The model needs an outcome and at least one column in exog.")
    series = read_series(data, model.names).trimmed()
    sample, outcomes, method = differenced_sample(series, model), model.outcomes, model.method
    instrumented, included, outside = model.instrumented, model.included, model.outside
    if method != "ols" and len(outside) < len(instrumented):
        raise ValueError(
            f"Too few instruments: {len(outside)} for the {len(instrumented)} regressors that need "
            f"one ({', '.join(lag_name(*term) for term in instrumented)}). "
            "Raise iv_lags or iv_leads, or add columns to exog or instruments."
        )
    terms = instrumented + included
    (y, y_size), (w, w_size) = sample.take(model.current), sample.take(terms)
    z = w if method == "ols" else sample.take(included + outside)[0]
    fits = md_adl_arrays(y.T, w, z)
    fit = fits.gmm if method == "gmm" else fits.tsls
    scale, resid = y_size[:, None] / w_size, (y - w @ fit.params.T) * y_size
    influence = np.broadcast_to(z @ fit.loading.mT / w_size, (len(outcomes), *w.shape))

    fields: dict[str, Any] = {"statistics": {}}
    doubts = series.warnings + inference.outcome_warnings(series, model)
    doubts += inference.persistence_warnings(w, resid, model)
    if method == "ols" and instrumented:
        doubts += (
            "MD-OLS is inconsistent if a regressor is endogenous, or if the model has lags of y "
            "and its differenced errors are serially correlated. Use method='gmm'.",
        )
    elif instrumented:
        fields["first_stage"], smallest, weak = inference.strength(sample, model)
        fields["statistics"]["Smallest first-stage F"] = f"{smallest:.1f}"
        doubts += weak

    spare, tests = z.shape[1] - w.shape[1], list[ChiSquareTest | FTest]()
    if model.cov_type == "robust":
        fitted = np.column_stack([sample.controls, w - partial_out(w, z)])
        doubts += _robust_fields(fields, influence, resid, fitted, terms)
        if spare:
            unused = np.linalg.svd(partial_out(z, fitted), full_matrices=False).U[:, :spare]
            tests = [robust.score_test(unused, e, fitted) for e in resid.T]
    else:
        root = (scale[..., None] * (fit.loading @ fits.factor)).reshape(scale.size, -1)
        fields["covariance"] = root @ root.T
        doubts += inference.volatility_warnings(influence, resid, [lag_name(*t) for t in terms])
        tests = [ChiSquareTest(float(j), spare) for j in fits.j if spare]
    for outcome, test in zip(outcomes, tests, strict=False):
        label = "Overidentification" + (f" of {outcome}" if len(outcomes) > 1 else "")
        fields["statistics"][label] = test
    coefficients = [Coefficient(outcome, *term) for outcome in outcomes for term in terms]
    parts = {"resid": resid, "fittedvalues": sample.outcomes - resid}
    return ADLResults(
        **labelled(coefficients, (fit.params * scale).ravel(), sample.times, **parts),
        title=f"MD-{method.upper()} estimates for {', '.join(map(str, outcomes))}, M = {model.M}",
        overidentification=dict(zip(outcomes, tests, strict=False)),
        notes=(*series.notes, *sample.notes, _NOTES.get(model.cov_type, _NOTES["md"])),
        warnings=doubts,
        _columns=Columns(y * y_size, w * w_size, None if method == "ols" else z, len(included)),
        **fields,
    )


def _robust_fields(
    fields: dict[str, Any], influence: Array, resid: Array, fitted: Array, terms: Sequence[Any]
) -> tuple[str, ...]:
    """Put the robust covariance among the fields, and return any warning about it."""
    found = inference.robust_system(influence, resid, fitted)
    fields.update(covariance=found.covariance, _clusters=found)
    return robust.robust_warnings(found.of(range(len(terms))), [lag_name(*t) for t in terms])


def _classical_system(data: pd.DataFrame, model: Specification) -> ADLResults:
    """Least squares in levels with a constant, and the covariance that white noise errors give."""
    series, outcomes = read_series(data, model.names).trimmed(), model.outcomes
    first, periods = max(model.y_lags, model.x_lags), len(series.times)
    check_observations(periods - first, 3)

    def columns(terms: list[Term]) -> Array:
        lags = np.array([lag for _, lag in terms], dtype=int)
        positions = [series.names.index(name) for name, _ in terms]
        return series.values[np.arange(first, periods)[:, None] - lags, positions]

    controls = model.netted
    useful, notes = guards.independent_controls(columns(controls), [lag_name(*t) for t in controls])
    regressors = model.instrumented + model.included + list(compress(controls, useful))
    terms, labels = [(None, 0), *regressors], ["const", *(lag_name(*t) for t in regressors)]
    y, w = columns(model.current), np.insert(columns(regressors), 0, 1, axis=1)
    check_observations(len(y), len(terms) + len(outcomes) + 1)
    check_rank(np.column_stack([w, y]), labels + outcomes)

    params, root = least_squares(y, w)
    resid, df = y - w @ params, len(w) - len(terms)
    influence = np.broadcast_to(w @ root @ root.T, (len(outcomes), *w.shape))
    doubts = series.warnings + inference.autocorrelation_warnings(resid, w, model)
    fields: dict[str, Any] = {}
    if model.cov_type == "robust":
        doubts += _robust_fields(fields, influence, resid, w, terms)
        doubts += inference.persistence_warnings((w - w.mean(0))[:, 1:], resid, model)
    else:
        fields.update(covariance=np.kron(resid.T @ resid / df, root @ root.T), df_resid=df)
        doubts += inference.volatility_warnings(influence, resid, labels)
    coefficients = [Coefficient(name, *term) for name in outcomes for term in terms]
    parts = {"resid": resid, "fittedvalues": y - resid}
    return ADLResults(
        **labelled(coefficients, params.T.ravel(), series.times[first:], **parts),
        title=f"OLS estimates for {', '.join(map(str, outcomes))}, in levels",
        notes=(*series.notes, *notes, _NOTES.get(model.cov_type, _NOTES["classical"])),
        warnings=doubts,
        _columns=Columns(y, w, None, classical=True),
        **fields,
    )
