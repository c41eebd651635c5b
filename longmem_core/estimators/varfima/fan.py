"""The fan chart: a series, a line fitted to it, and the spread of its forecasts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from longmem_core.estimators.hypotheses import two_sided
from longmem_core.markup import escape_mathtext
from longmem_core.plotting import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INNER = (0.2, 0.5)  # the levels of the 80% and 50% bands


def _positions(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def fan_chart(
    history: pd.Series,
    fitted: pd.Series,
    forecast: pd.DataFrame | None,
    alpha: float,
    ax: "Axes | None",
) -> "Axes":
    """``fitted`` ends where ``history`` does. ``forecast`` has the columns ``mean`` and ``se``."""
    ax, n = axes_or_new(ax), len(history)
    past = _positions(history.index)
    future = past[:0] if forecast is None else _positions(forecast.index)
    dated = past.dtype.kind in "iufM" and future.dtype.kind == past.dtype.kind
    if not dated or future.name == "horizon":
        past, future = np.arange(1, n + 1), np.arange(n + 1, n + 1 + len(future))
    ax.plot(past, history.to_numpy(), color="C0", label="Observed")
    ax.plot(past[-len(fitted) :], fitted.to_numpy(), color="C1", linewidth=0.9, label=fitted.name)
    if forecast is not None:
        mean, se = forecast["mean"].to_numpy(), forecast["se"].to_numpy()
        levels = [alpha, *(inner for inner in _INNER if inner > alpha)]
        for level in levels:
            reach = two_sided(level, None) * se
            ax.fill_between(future, mean - reach, mean + reach, color="C0", alpha=0.17, linewidth=0)
        shares = ", ".join(f"{100 * (1 - level):g}%" for level in reversed(levels))
        ax.plot(future, mean, "--", color="C0", label=f"Forecast, with {shares} bands")
    ax.set(xlabel="Time", ylabel=escape_mathtext(str(history.name)))
    ax.legend()
    return ax
