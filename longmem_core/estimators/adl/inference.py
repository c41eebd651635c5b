"""What an ADL fit says about itself: robust errors, instrument strength and warnings."""

import numpy as np
import pandas as pd

from longmem_core.algebra import norms, partial_out
from longmem_core.common import Array
from longmem_core.estimators import guards
from longmem_core.estimators.adl.arrays import first_stage
from longmem_core.estimators.adl.design import Sample, Specification
from longmem_core.estimators.results import on_demand
from longmem_core.estimators.robust import RobustCovariance, robust_covariance
from longmem_core.frames import TimeSeries, lag_name

WEAK_F = 10  # Staiger and Stock's rule of thumb


def robust_system(influence: Array, resid: Array, regressors: Array) -> RobustCovariance:
    """The robust covariance of equations that share their regressors, as if each were a unit.

    ``influence`` is (equations, n, k), ``resid`` (n, equations) and ``regressors`` (n, r).
    """
    sizes, own = norms(resid), np.eye(len(influence))[:, None, :, None]
    influence = own * (influence * sizes[:, None, None])[:, :, None]
    shape = (*resid.T.shape, -1)
    regressors = own * regressors[:, None]
    return robust_covariance(influence.reshape(shape), (resid / sizes).T, regressors.reshape(shape))


def volatility_warnings(influence: Array, resid: Array, names: list[str]) -> tuple[str, ...]:
    """:func:`guards.volatility_warnings` for the first equation that has any."""
    tests = len(names) * len(influence)
    found = (
        guards.volatility_warnings(own[None], e[None], names, tests)
        for own, e in zip(influence, resid.T, strict=True)
    )
    return next(filter(None, found), ())


def persistence_warnings(regressors: Array, resid: Array, model: Specification) -> tuple[str, ...]:
    """:func:`guards.persistence_warnings` for the first equation that has any."""
    if model.y_lags or not regressors.size:
        return ()
    found = (guards.persistence_warnings(regressors[None], e[None], model.M) for e in resid.T)
    return next(filter(None, found), ())


def outcome_warnings(series: TimeSeries, model: Specification) -> tuple[str, ...]:
    """A warning, if a column that is taken for exogenous is an outcome moved in time."""
    names = model.exog + model.controls
    columns = series.values[:, [series.names.index(name) for name in names]]
    for j, outcome in enumerate(model.outcomes if names else ()):
        if found := guards.shift_of(series.values[:, j], columns):
            return (
                f"{names[found[0]]!r} is {outcome!r} moved in time, so it is not exogenous and "
                "the estimates are inconsistent. Leave it out, and use y_lags for lags of y.",
            )
    return ()


def strength(sample: Sample, model: Specification) -> tuple[pd.DataFrame, float, tuple[str, ...]]:
    """The first-stage table, its smallest conditional F, and any warning."""
    instrumented, included, outside = model.instrumented, model.included, model.outside
    both = partial_out(sample.take(instrumented + outside)[0], sample.take(included)[0])
    df = len(both) - len(included + outside) - sample.controls.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect first stage has F = inf
        found = first_stage(both[:, : len(instrumented)], both[:, len(instrumented) :], df)
    names = [lag_name(*term) for term in instrumented]
    table = on_demand(
        pd.DataFrame, np.transpose(found), names, ["partial_r2", "F", "conditional_F"]
    )
    weak = [f"{name} ({f:.1f})" for name, f in zip(names, found[2], strict=True) if f < WEAK_F]
    warning = (
        f"Weak instruments: the conditional first-stage F is below {WEAK_F} for {', '.join(weak)}. "
        "Estimates may be biased and intervals too narrow. For a long-run effect, use "
        "long_run_interval with method='anderson_rubin'."
    )
    return table, found[2].min(), (warning,) if weak else ()


def autocorrelation_warnings(
    resid: Array, regressors: Array, model: Specification
) -> tuple[str, ...]:
    """A warning, if least squares in levels needs white noise errors and does not have them."""
    if model.cov_type == "robust" and not model.y_lags:
        return ()
    pvalues = [guards.autocorrelation_pvalue(e, regressors) for e in resid.T]
    if min(pvalues) * len(pvalues) >= guards.FALSE_ALARMS:
        return ()
    cure = "the standard errors are wrong. Use cov_type='robust', and M=1 if the series wander."
    if model.y_lags:
        cure = "least squares with lags of y is inconsistent. Add lags, or use method='gmm'."
    return (f"The errors of {model.outcomes[np.argmin(pvalues)]!r} are autocorrelated, so {cure}",)
