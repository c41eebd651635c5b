"""Linear hypotheses as users write them, and the tests that answer them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from longmem_core.algebra import redundant
from longmem_core.common import Array, check_level
from longmem_core.frames import name_list, require_columns


@dataclass(frozen=True)
class ChiSquareTest:
    """A statistic that is chi-square with ``df`` degrees of freedom under the null."""

    statistic: float
    df: int

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(self.df, max(self.statistic, 0.0)))

    def __repr__(self) -> str:
        return f"chi2({self.df}) = {self.statistic:.2f}, p = {self.pvalue:.3f}"


@dataclass(frozen=True)
class FTest:
    """A statistic that is referred to F with ``df`` and ``df_denom`` degrees of freedom."""

    statistic: float
    df: int
    df_denom: float

    @property
    def pvalue(self) -> float:
        return float(special.fdtrc(self.df, self.df_denom, self.statistic))

    def __repr__(self) -> str:
        return f"F({self.df}, {self.df_denom:.1f}) = {self.statistic:.2f}, p = {self.pvalue:.3f}"


def t_pvalue(ratio: Any, df: Any) -> Any:
    """The two-sided p-value of a t-ratio. No ``df`` means the normal."""
    return 2 * (special.ndtr(-abs(ratio)) if df is None else special.stdtr(df, -abs(ratio)))


def two_sided(alpha: float, df: Any) -> Any:
    """The value that ``|t|`` exceeds with probability ``alpha``. No ``df`` means the normal."""
    level = 1 - check_level(alpha) / 2
    return special.ndtri(level) if df is None else special.stdtrit(df, level)


def hotelling(wald: float, restrictions: int, wishart: float) -> FTest:
    """A Wald statistic as an F test, if its covariance has ``wishart`` degrees of freedom."""
    df_denom = wishart - restrictions + 1
    statistic = wald * df_denom / (wishart * restrictions) if df_denom > 0 else np.nan
    return FTest(statistic, restrictions, df_denom)


def as_restrictions(hypothesis: Any, values: ArrayLike, names: pd.Index) -> tuple[Array, Array]:
    """Any accepted form of hypothesis about the named coefficients, as R and r in ``R b = r``."""
    if isinstance(hypothesis, Mapping):
        hypothesis, values = list(hypothesis), list(hypothesis.values())
    listed = name_list(hypothesis)
    if listed and all(isinstance(item, str) for item in listed):
        if any("=" in item and item not in names for item in listed):
            if np.any(values):
                raise ValueError("An equation holds its own value. Leave out values.")
            hypothesis, values = _equations(", ".join(listed), names)
        else:
            require_columns(pd.DataFrame(columns=names), listed, holder="model")
            hypothesis = np.eye(len(names))[names.get_indexer(listed)]
    matrix = np.atleast_2d(np.asarray(hypothesis, dtype=float))
    if matrix.shape[1] != len(names) or redundant(matrix.T).any():
        raise ValueError(
            f"Give coefficient names, equations, or a matrix with {len(names)} columns and "
            "linearly independent rows."
        )
    targets = np.asarray(values, dtype=float)
    if targets.shape not in ((), (len(matrix),)) or not np.isfinite(targets).all():
        raise ValueError(f"values must be one finite number, or {len(matrix)} of them.")
    return matrix, np.broadcast_to(targets, len(matrix))


def _equations(text: str, names: pd.Index) -> tuple[Array, Array]:
    from formulaic.errors import FormulaicError  # slow to import
    from formulaic.utils.constraints import LinearConstraints

    # A name such as log(gdp).L1 would not parse, so each gives way to a plain one.
    plain = {str(name): f"_{j}_" for j, name in enumerate(names)}
    known = "|".join(map(re.escape, sorted(plain, key=len, reverse=True)))
    spec = re.sub(rf"(?<![\w.])({known})(?![\w.])", lambda name: plain[name[0]], text)
    for word in re.findall(r"(?<![\w.])[^\W\d][\w.]*", spec):
        if word not in plain.values():
            require_columns(pd.DataFrame(columns=names), [word], holder="model")
    # Without brackets, formulaic takes "= -" for one operator.
    spec = re.sub(r"[^=,]+", r"(\g<0>)", spec.replace("==", "="))
    try:
        parsed = LinearConstraints.from_spec(spec, list(plain.values()))
    except (FormulaicError, RuntimeError, ValueError, SyntaxError, ZeroDivisionError):
        raise ValueError(
            f"{text!r} is not a list of linear equations, such as 'a = b, 2 * c + d = 1'."
        ) from None
    return np.asarray(parsed.constraint_matrix), np.asarray(parsed.constraint_values)
