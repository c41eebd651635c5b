"""From a fit on arrays to its results: names, tables and notes."""

from functools import partial

import numpy as np
import pandas as pd

from longmem_core.common import Array
from longmem_core.estimators import robust
from longmem_core.estimators.hypotheses import ChiSquareTest, FTest, two_sided
from longmem_core.estimators.pdl import doubts
from longmem_core.estimators.pdl.arrays import PDLArrays
from longmem_core.estimators.pdl.design import Design, Roles
from longmem_core.estimators.pdl.results import PDLResults, Profile
from longmem_core.estimators.pdl.scores import Scores
from longmem_core.estimators.pdl.specification import Specification
from longmem_core.estimators.results import on_demand

_TITLES = {"nls": "lag, least squares", "tsls": "lag, 2SLS", "gmm": "lead, GMM"}
_RULES = {
    "searched": "Standard errors count the length as estimated. For it, prefer the profile set.",
    "sargan": "The length is from Sargan's rule, and the standard errors treat it as known.",
    "given": "The length was given, and the standard errors treat it as known.",
}
_STEADY = "Standard errors assume steady volatility and no serial correlation."
_OVERLAP = "Standard errors allow for overlapping forecasts."


def _names(design: Design, spec: Specification) -> tuple[list[str], Array]:
    """Every parameter's name, and the places of those that are listed."""
    distributed = design.roles.distributed
    gammas = [f"{x}.gamma{k + 1}" for x in distributed for k in range(spec.degree)]
    lengths = [f"{x}.length" for x in distributed] if spec.count == spec.variables else ["length"]
    names = [*design.fixed_names, *gammas, *lengths, *(f"ar.L{i + 1}" for i in range(spec.ar))]
    places = np.arange(len(names))
    return names, places if spec.rule == "searched" else np.delete(places, spec.lengths)


def _profiles(fit: PDLArrays, searched: bool) -> tuple[Array, Array]:
    """The profiles on the grid and at the estimates; at another's estimate, interpolated."""
    if not searched:
        return fit.grid, fit.profile
    grid, values = np.union1d(fit.grid, fit.lengths), []
    for q, profile in zip(fit.lengths, fit.profile, strict=True):
        points, first = np.unique(np.append(q, fit.grid), return_index=True)
        rise = np.append(0, np.maximum(profile - fit.criterion, 0))[first]
        values.append(fit.criterion + np.interp(grid, points, np.sqrt(rise)) ** 2)
    return grid, np.array(values)


def _by_variable(estimate: Array, se: Array, names: list[str], df: Array | None) -> pd.DataFrame:
    columns = {"estimate": estimate, "se": se, **({} if df is None else {"df": df})}
    return pd.DataFrame(columns, pd.Index(names, name="variable"))


def _profile_table(grid: Array, values: Array, names: list[str]) -> pd.DataFrame:
    index, columns = pd.Index(grid, name="length", copy=True), pd.Index(names, name="variable")
    return pd.DataFrame(values.T, index, columns, copy=True)


def _weight_table(fit: PDLArrays, roles: Roles, own: Array, scores: Scores | None) -> pd.DataFrame:
    """The weights that lie within each variable's length."""
    J = fit.weights.shape[1]
    used = np.arange(J) < fit.lengths[own, None]
    distance = abs(np.array([roles.lags(name, J) for name in roles.distributed]))[used]
    periods = pd.MultiIndex(
        levels=[pd.Index(roles.distributed), np.arange(distance.max() + 1)],
        codes=[np.nonzero(used)[0], distance],
        names=["variable", "lead" if roles.leads else "lag"],
    )
    table = pd.DataFrame({"estimate": fit.weights[used], "se": fit.weight_se[used]}, periods)
    return table.assign(df=scores.df(fit._derivatives[used])) if scores else table


def _paper_scale(fit: PDLArrays, method: str, parameters: int) -> tuple[float, float | None]:
    """The unit in which a rise in the criterion is a test statistic, and its degrees of freedom."""
    if method == "nls":
        df = len(fit.resid) - parameters
        return float(fit.criterion) / df, df
    return float(np.mean(fit.resid**2)) if method == "tsls" else 1.0, None


def label_fit(scores: Scores, design: Design, degrees: pd.DataFrame | None) -> PDLResults:
    """Turn arrays into results."""
    spec, roles, own = scores.spec, design.roles, scores.spec.own_length
    fit, searched = scores.reported(), spec.rule == "searched"
    (names, listed), parameters = _names(design, spec), spec.parameters(len(design.fixed_names))
    scale, df = _paper_scale(fit, roles.method, parameters)
    spare = 0 if design.instruments is None else design.instruments.shape[1] - parameters
    overidentification: ChiSquareTest | FTest | None = None
    if spare > 0:
        overidentification = (
            scores.overidentification()
            if spec.robust
            else ChiSquareTest(float(fit.criterion) / scale, spare)
        )
    grid, values = _profiles(fit, searched)
    profiles = [
        Profile(
            grid, profile, *(scores.profile_scale(i) if spec.robust and len(grid) else (scale, df))
        )
        for i, profile in enumerate(values)
    ]
    clusters, length_df, sum_df = None, None, None
    warnings = [*design.warnings]
    if spec.robust:
        clusters, moving = scores.clusters.of(listed.tolist()), np.flatnonzero(scores.used).tolist()
        warnings += robust.robust_warnings(scores.clusters.of(moving), [names[j] for j in moving])
        length_df = np.where(np.isnan(fit.length_se), np.nan, scores.clusters.df[spec.lengths])[own]
        sum_df = scores.df(fit._derivatives.sum(axis=1))
    notes = [*design.notes, _RULES[spec.rule]]
    for i, name in enumerate(roles.distributed):
        note = f"Sum of the weights on {name}: {fit.sums[i]:.4g} (std. error {fit.sum_se[i]:.3g})."
        if spec.rule == "given":
            notes.append(f"{note} Length: {fit.lengths[own[i]]:g}.")
            continue
        accepted = profiles[own[i]].accepted(0.05)
        pieces = ", ".join(f"{lower:.1f} to {upper:.1f}" for lower, upper in accepted)
        notes.append(f"{note} Length: {fit.lengths[own[i]]:.2f}, with 95% profile set {pieces}.")
        subject = repr(name) if spec.count == spec.variables else "all the distributed variables"
        if i < spec.count:
            reach = two_sided(0.05, None if length_df is None else length_df[i]) * fit.length_se[i]
            ends = accepted[0][0], accepted[-1][1]
            warnings += doubts.length_warnings(subject, fit, i, ends, reach, searched)
    warnings += doubts.model_warnings(scores, design, names)
    warnings += doubts.error_warnings(scores, design)
    if roles.leads:
        notes.append(f"The weighting matrix is the {spec.weighting} estimate of M.")
    if degrees is not None:
        notes.append(f"The degree was chosen from 1 to {len(degrees)}.")
    notes.append(robust.NOTE if spec.robust else _OVERLAP if roles.leads else _STEADY)

    sigma = float(np.mean(fit.resid**2)) ** 0.5
    statistics: dict[str, object] = {"Degree": spec.degree, "Residual s.d.": sigma}
    if overidentification:
        statistics["Overidentification"] = overidentification
    y = design.regression.y[spec.ar :, 0] + design.means.y
    return PDLResults(
        title=f"Polynomial distributed {_TITLES[roles.method]}: {roles.y}",
        params=pd.Series(fit.params[listed], [names[j] for j in listed]),
        covariance=fit.covariance[np.ix_(listed, listed)],
        resid=on_demand(pd.Series, fit.resid, design.index),
        fittedvalues=on_demand(pd.Series, y - fit.resid, design.index),
        nobs=len(y),
        statistics=statistics,
        notes=tuple(notes),
        warnings=tuple(warnings),
        lengths=partial(
            _by_variable, fit.lengths[own], fit.length_se[own], roles.distributed, length_df
        ),
        sums=partial(_by_variable, fit.sums, fit.sum_se, roles.distributed, sum_df),
        weights=partial(_weight_table, fit, roles, own, scores if spec.robust else None),
        profile=partial(_profile_table, grid, values[own], roles.distributed),
        criterion=float(fit.criterion),
        degree=int(spec.degree),
        degrees=degrees,
        sigma=sigma,
        method=roles.method,
        overidentification=overidentification,
        _clusters=clusters,
        _scores=scores,
        _profiles=profiles,
    )
