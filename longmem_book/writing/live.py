"""A figure with one control: a Vega-Lite chart and its still picture, from one tidy table."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from longmem_book.writing.figures import COLOURS, picture
from longmem_book.writing.output import publish, say
from longmem_core.common import one_of
from longmem_core.frames import require_columns

MIME_TYPE = "application/vnd.vegalite.v5+json"
_LEVELS = 500  # that an axis is rounded to: finer than a screen shows, and the same on any machine
_MARKS: dict[str, dict[str, Any]] = {
    "line": {"type": "line", "strokeWidth": 1.8},
    "dashed": {"type": "line", "strokeWidth": 1.8, "strokeDash": [5, 4]},
    "dots": {"type": "circle", "size": 30, "opacity": 0.85},
    "marker": {"type": "circle", "size": 130, "opacity": 1},
    "bars": {"type": "rule", "strokeWidth": 4},
}
_STYLES = {"line": "-", "dashed": "--", "dots": "o", "marker": "o"}


@dataclass(frozen=True)
class Plot:
    """One panel of :func:`show_live`. It draws the rows that have both its ``x`` and its ``y``.

    Attributes
    ----------
    x, y : str
        Columns of numbers. Their names label the axes, so write them as words, without TeX.
    series : str, optional
        A column of labels, each with its own colour, in the order of their first rows.
    marks : str or mapping
        ``"line"``, ``"dashed"``, ``"dots"``, ``"marker"`` (a large dot) or ``"bars"``; or one for
        each series that is not a line. The first series so named as a marker is black.
    level : float, optional
        The height of a grey reference line.
    log : {"", "x", "y", "xy"}
        The logarithmic axes.
    ylim : pair, optional
        The default holds every setting of the control, so that the axes never move.
    """

    x: str
    y: str
    series: str | None = None
    title: str = ""
    marks: str | Mapping[str, str] = "line"
    level: float | None = None
    log: str = ""
    ylim: tuple[float, float] | None = None


def _steady(value: float) -> float:
    """Without the last digits, which differ from one run to the next."""
    return float(f"{value:.6g}")


class _Panel:
    """A plot's rounded rows, with each setting of the control as its position, or NaN for all."""

    def __init__(
        self, plot: Plot, table: pd.DataFrame, setting: pd.Series, colours: dict[str, str]
    ):
        rows = table.dropna(subset=[plot.x, plot.y])
        values = rows[[plot.x, plot.y]].astype(float).set_axis(["x", "y"], axis=1)
        if rows.empty or not np.isfinite(values).all(axis=None):
            raise ValueError(f"{plot.x!r} and {plot.y!r} must have finite values in the same rows.")
        labels = rows[plot.series].astype(str) if plot.series else ""
        self.plot, self.rows = plot, values.assign(setting=setting[rows.index], series=labels)
        self.limits = {axis: self._limits(axis) for axis in "xy"}
        for axis, (low, high) in self.limits.items():
            if axis in plot.log:
                self.rows[axis] = self.rows[axis].map(lambda value: float(f"{value:.3g}"))
            else:
                digits = int(np.ceil(np.log10(_LEVELS / (high - low))))
                self.rows[axis] = self.rows[axis].round(max(digits, 0)) + 0.0
        self.limits = {axis: self._limits(axis) for axis in "xy"}
        self.colours = {name: colours.get(name, COLOURS[0]) for name in self.rows["series"]}

    def _limits(self, axis: str) -> list[float]:
        if axis == "y" and self.plot.ylim:
            return [_steady(end) for end in self.plot.ylim]
        level = [self.plot.level] if axis == "y" and self.plot.level is not None else []
        values = np.r_[self.rows[axis], level]
        if axis in self.plot.log and values.min() <= 0:
            raise ValueError(f"A logarithmic axis needs positive {getattr(self.plot, axis)!r}.")
        values = np.log(values) if axis in self.plot.log else values
        ends = np.array([values.min(), values.max()]) + (np.ptp(values) or 1) * np.r_[-0.03, 0.03]
        return [_steady(end) for end in (np.exp(ends) if axis in self.plot.log else ends)]

    def mark(self, name: str) -> str:
        marks = self.plot.marks
        mark = marks if isinstance(marks, str) else marks.get(name, "line")
        one_of("A mark", mark, tuple(_MARKS))
        return mark

    def draw(self, ax: Axes, setting: int) -> None:
        plot, rows = self.plot, self.rows[self.rows["setting"].fillna(setting) == setting]
        for name, colour in self.colours.items():
            (x, y), mark = (
                rows.loc[rows["series"] == name, ["x", "y"]].T.to_numpy(),
                self.mark(name),
            )
            if mark == "bars":
                ax.vlines(x, 0, y, colour, linewidth=3, label=name)
            else:
                size = 8 if mark == "marker" else 3.5
                ax.plot(x, y, _STYLES[mark], color=colour, markersize=size, label=name)
        if plot.level is not None:
            ax.axhline(plot.level, color="grey", linewidth=0.8, zorder=0)
        ax.set(**{f"{axis}scale": "log" for axis in plot.log})
        ax.set(xlabel=plot.x, ylabel=plot.y, xlim=self.limits["x"], ylim=self.limits["y"])
        ax.set_title(plot.title)

    def chart(self, width: int) -> dict[str, Any]:
        plot, layers = self.plot, []
        place: dict[str, Any] = {
            axis: {
                "field": axis,
                "type": "quantitative",
                "title": getattr(plot, axis),
                "axis": {"tickCount": 4, "format": "~r", "labelOverlap": True},
                "scale": {
                    "type": "log" if axis in plot.log else "linear",
                    **{"domain": self.limits[axis], "nice": False, "zero": False},
                },
            }
            for axis in "xy"
        }
        if plot.level is not None:
            level = {"y": {"datum": _steady(plot.level), "type": "quantitative"}}
            rule = {"type": "rule", "color": "grey"}
            layers.append({"data": {"values": [{}]}, "mark": rule, "encoding": level})
        scale = {"domain": list(self.colours), "range": list(self.colours.values())}
        legend = {"title": None} if plot.series else None
        colour = {"field": "series", "type": "nominal", "scale": scale, "legend": legend}
        for mark in dict.fromkeys(map(self.mark, self.colours)):
            names = [name for name in self.colours if self.mark(name) == mark]
            foot = {"y2": {"datum": 0}} if mark == "bars" else {}
            layers.append(
                {
                    "transform": [
                        {"filter": "!isValid(datum.setting) || datum.setting == setting"},
                        {"filter": {"field": "series", "oneOf": names}},
                    ],
                    "mark": {**_MARKS[mark], "clip": True, "aria": False},
                    "encoding": {**place, **foot, "color": colour},
                }
            )
        text = self.rows.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        numbers = dict.fromkeys(["x", "y", "setting"], "number")
        data = {"values": text, "format": {"type": "csv", "parse": numbers}}
        return {"title": plot.title, "data": data, "layer": layers, "width": width, "height": 200}


def show_live(
    table: pd.DataFrame, control: str, *plots: Plot, start: Any, caption: str, alt: str
) -> None:
    """Show a figure that the reader can move, from numbers that are all computed beforehand.

    The site and JupyterLab show it live. Print, and any other viewer, shows it at ``start``.

    Parameters
    ----------
    table : DataFrame
        A row for each point. Join the tables of several plots with ``pandas.concat``.
    control : str
        The column that the reader sets, with its values in the order of their first rows. A row
        that has none is drawn at every setting.
    plots : Plot
        One to three.
    start
        The first setting. For a number, the nearest is taken.
    caption, alt : str
        What to try, and what someone who cannot see the figure would find.
    """
    if not 1 <= len(plots) <= 3:
        raise ValueError(f"Give one to three plots, not {len(plots)}.")
    columns = [name for plot in plots for name in (plot.x, plot.y, plot.series) if name]
    require_columns(table, list(dict.fromkeys([control, *columns])), holder="table")
    table = table.reset_index(drop=True)
    positions, values = pd.factorize(table[control])
    if len(values) < 2:
        raise ValueError(f"{control!r} must take two values or more.")
    numeric = values.dtype.kind in "iuf"
    labels = [f"{round(value, 10):zg}" if numeric else str(value) for value in values]
    first = int(np.argmin(abs(values - start))) if numeric else labels.index(start)
    setting = pd.Series(positions).where(positions >= 0)
    named = [table[plot.series].dropna().astype(str) for plot in plots if plot.series]
    marked = [plot.marks for plot in plots if not isinstance(plot.marks, str)]
    markers = [name for marks in marked for name in marks if marks[name] == "marker"][:1]
    names = dict.fromkeys(name for column in named for name in column if name not in markers)
    colours = dict(zip(names, cycle(COLOURS))) | dict.fromkeys(markers, "#000000")
    panels = [_Panel(plot, table, setting, colours) for plot in plots]

    figure, axes = plt.subplots(1, len(plots), figsize=(7.2, 3.1), squeeze=False)
    for panel, ax in zip(panels, axes[0], strict=True):
        panel.draw(ax, first)
    figure.suptitle(f"{control}: {labels[first]}", fontsize=10)
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes[0])
    if keys := {label: handle for pair in pairs for handle, label in pair}:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=min(len(keys), 3))
    menu = {"input": "select", "name": control, "options": list(range(len(labels)))}
    chart = {
        "description": alt,
        "params": [{"name": "setting", "value": first, "bind": {**menu, "labels": labels}}],
        "hconcat": [panel.chart(660 // len(plots) - 50) for panel in panels],
        "resolve": {"scale": {"color": "independent"}},
        "config": {"legend": {"orient": "bottom", "direction": "vertical", "labelLimit": 280}},
    }
    bundle, metadata = picture(figure, alt)
    publish({**bundle, MIME_TYPE: chart}, metadata)
    say(f"*{caption}*")
