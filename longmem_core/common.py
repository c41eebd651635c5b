"""What every part of the package shares: types, argument checks and where the data are."""

import os
import sys
import warnings
from numbers import Integral
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

_ABOVE = Path(__file__).resolve().parents[1]
# The folder that holds data/. A wheel installs it beside the package; in a checkout it is the root.
SHIPPED = _ABOVE / "longmem_files" if (_ABOVE / "longmem_files").is_dir() else _ABOVE


class EstimationWarning(UserWarning):
    """An estimate was computed, but there is a stated reason to distrust it."""


def warn(message: str) -> None:
    """Issue an :class:`EstimationWarning` that points at the user's line, not at one of ours."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("longmem_core"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EstimationWarning, stacklevel=level)


def whole_number(name: str, value: object, minimum: int = 0) -> int:
    """``value`` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def as_shape(size: int | tuple[int, ...]) -> tuple[int, ...]:
    """The leading axes that a simulator's ``size`` asks for."""
    return tuple(whole_number("size", n) for n in (size if isinstance(size, tuple) else (size,)))


def one_of(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse an option that is not among ``choices``."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_level(alpha: float) -> float:
    """``alpha``, if it can be the level of a test."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95%), not {alpha!r}.")
    return alpha


def limit_from(variable: str, default: str) -> float:
    """A limit that the user can move with an environment variable."""
    setting = os.environ.get(variable, default)
    try:
        return float(setting)
    except ValueError:
        raise ValueError(f"{variable} must be a number, not {setting!r}.") from None


def check_memory(task: str, numbers: float) -> None:
    """Refuse a task that would hold more floats than ``LONGMEM_MAX_GB`` (default 2) allows."""
    limit = limit_from("LONGMEM_MAX_GB", "2")
    needed = 8 * numbers / 1e9
    if needed > limit:
        raise ValueError(
            f"{task} needs about {needed:,.1f} GB of memory, and the limit is {limit:g} GB. "
            "Ask for less, or raise the limit with the environment variable LONGMEM_MAX_GB."
        )
