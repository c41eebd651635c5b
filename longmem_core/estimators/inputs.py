"""Checks that turn a user's DataFrame into arrays, or say what is wrong with it."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from longmem_core._common import Array
from longmem_core.estimators.time_order import check_time_order

_LARGEST = 1e60  # variances of variances take fourth powers, which must not overflow


def name_list(names: str | Iterable[str]) -> list[str]:
    """A list of column names. A lone name counts as a list of one."""
    return [names] if isinstance(names, str) else list(names)


def require_columns(data: pd.DataFrame, names: Sequence[str], holder: str = "data") -> None:
    """Refuse a name that is absent from ``data``, ambiguous in it, or given twice."""
    if not isinstance(data, pd.DataFrame):
        raise ValueError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
    present = data.columns.tolist()
    for name in names:
        if name not in present:
            lowered = {str(column).lower(): column for column in present}
            nearest = difflib.get_close_matches(str(name).lower(), lowered, n=1)
            hint = f"Did you mean {lowered[nearest[0]]!r}?" if nearest else f"It has {present}."
            raise ValueError(f"The {holder} has no column {name!r}. {hint}")
        if present.count(name) > 1:
            raise ValueError(f"The data has more than one column named {name!r}. Rename one.")
        if names.count(name) > 1:
            raise ValueError(f"Column {name!r} is given more than once. Give it one role.")


def numeric_columns(data: pd.DataFrame, names: Sequence[str]) -> Array:
    """A (rows, names) copy of the columns as floats. Missing values come through as NaN."""
    require_columns(data, names)
    values = np.empty((len(data), len(names)))
    for j, name in enumerate(names):
        column = data[name]
        if column.dtype.kind not in "biuf":
            text = column[pd.to_numeric(column.astype(object), errors="coerce").isna()].dropna()
            found = f"{text.iloc[0]!r} at row {text.index[0]}" if len(text) else column.dtype
            raise ValueError(
                f"Column {name!r} is not numeric (it holds {found}). Convert it to numbers."
            )
        values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
    if (huge := np.abs(values) > _LARGEST).any():
        row, j = np.argwhere(huge)[0]
        fault = "infinite" if np.isinf(values[row, j]) else f"too large ({values[row, j]:.3g})"
        raise ValueError(
            f"Column {names[j]!r} is {fault} at row {data.index[row]}. Correct that value."
        )
    return values


def time_series(data: pd.DataFrame, names: Sequence[str]) -> tuple[Array, pd.Index]:
    """The columns over the stretch in which all are observed, and that stretch's index.

    Missing values at either end are trimmed; one inside the stretch is an error.
    """
    values = numeric_columns(data, names)
    check_time_order(data)
    missing = np.isnan(values)
    if not missing.any():
        return values, data.index
    complete = np.flatnonzero(~missing.any(axis=1))
    if not len(complete):
        worst = names[int(missing.sum(axis=0).argmax())]
        raise ValueError(f"No row is complete: column {worst!r} has the most missing values.")
    stretch = slice(complete[0], complete[-1] + 1)
    if missing[stretch].any():
        row, j = np.argwhere(missing[stretch])[0]
        raise ValueError(
            f"Column {names[j]!r} has a gap: it is missing at row {data.index[stretch][row]}. "
            "Fill the gap, or keep one unbroken stretch."
        )
    return values[stretch], data.index[stretch]


def check_observations(available: int, needed: int) -> None:
    """Refuse a sample that is too short once lags and differences have taken their rows."""
    if available < needed:
        raise ValueError(
            f"Too few observations: {max(available, 0)} are left after lags and differences, and "
            f"this model needs at least {needed}. Use a longer sample or a smaller model."
        )


def check_rank(columns: Array, names: Sequence[str], *, sizes: Array | None = None) -> None:
    """Refuse a column that is, up to rounding, zero or a combination of those before it.

    Put a column of ones first to catch constants. For columns that were differenced or
    demeaned, ``sizes`` gives their norms beforehand, so that rounding is not taken for variation.
    """
    norms = np.sqrt((columns**2).sum(axis=0))
    r = np.asarray(np.linalg.qr(columns / np.where(norms > 0, norms, 1), mode="r"))
    unexplained = np.zeros(len(names))
    unexplained[: len(r)] = np.abs(r.diagonal())
    rounding = 0 if sizes is None else 1e-14 * sizes
    lost = unexplained * norms <= np.maximum(1e-13 * norms, rounding)
    # Short of exact dependence, a large mean alone is no fault, so compare with the spread.
    lost |= unexplained * norms <= 1e-7 * columns.std(axis=0) * np.sqrt(len(columns))
    if not lost.any():
        return
    j = int(lost.argmax())
    weights = np.linalg.lstsq(r[:j, :j], r[:j, j], rcond=None)[0] if j else np.empty(0)
    partners = [names[i] for i in range(j) if abs(weights[i]) > 1e-6 and names[i] != "const"]
    if partners and unexplained[j] < 1e-6:
        raise ValueError(
            f"Column {names[j]!r} is collinear with {', '.join(map(repr, partners))}. "
            "Drop one of them."
        )
    raise ValueError(
        f"Column {names[j]!r} is constant in the sample used (after any differencing). Drop it."
    )
