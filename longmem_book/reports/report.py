"""What the five reports on a user's own data share: reading, tables, checks and warnings."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from longmem_book.reports import diagnostics
from longmem_book.reports.arranging import Arranged, arrange_panel, arrange_series
from longmem_book.reports.figures import plot_residuals, plot_series
from longmem_book.writing.figures import show_figure, use_style
from longmem_book.writing.output import say
from longmem_core import EstimationWarning, Results, choose_M, read_table
from longmem_core.frames import name_list
from longmem_core.markup import escape_markdown, format_number, format_significant, markdown_table

LEVEL = 0.05
_CLEAR_LEAD = 6  # in BIC: odds of about 20 to 1
Fit = TypeVar("Fit")


def _bullets(items: Sequence[str]) -> str:
    return "\n".join(f"- {escape_markdown(item)}" for item in dict.fromkeys(items))


def _names(roles: Iterable[str | Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(name for role in roles for name in name_list(role)))


def show_values(table: pd.DataFrame, caption: str, digits: int | None = None) -> None:
    """Show a table whose labels are a user's text. Without ``digits``, any size of number fits."""

    def cell(value: object) -> str:
        if not isinstance(value, float):
            return escape_markdown(value)
        return format_significant(value) if digits is None else format_number(value, digits)

    rows = [[table.index.name or "", *table.columns], *table.itertuples()]
    numeric = [False, *(dtype.kind in "iuf" for dtype in table.dtypes)]
    say(f"*{caption}*\n\n{markdown_table([list(map(cell, row)) for row in rows], numeric)}")


class Report:
    """A user's table, with the checks made on a model of it and the warnings they raise.

    With an empty ``path``, the table is ``example`` and ``about`` describes it.
    """

    def __init__(
        self, path: str, reading: Mapping[str, Any], *, example: pd.DataFrame, about: str
    ) -> None:
        if reading and not path:
            raise ValueError(f"The option {next(iter(reading))} is for a file. Give its path.")
        unnamed = example.index.name is None
        reading = {"reshape": "auto", **reading}
        with warnings.catch_warnings(record=True, action="always") as doubts:
            self.table = read_table(path, **reading) if path else example.reset_index(drop=unnamed)
        self.table.index += 1  # messages count rows as people do
        self.source = (
            f"The data are from **{escape_markdown(Path(path).name)}**."
            if path
            else f"**No file was given, so this is an example on bundled data:** {about} "
            "The model is a first attempt, so read its warnings."
        )
        self.notes: list[str] = self.table.attrs.pop("notes", [])
        self.warnings = [str(d.message) for d in doubts if d.category is EstimationWarning]
        self.checks: dict[str, tuple[float, float]] = {}
        self._columns: dict[str, list[str]] = {}
        use_style()
        self._show_other_warning = warnings.showwarning
        warnings.showwarning = self._collect
        warnings.simplefilter("always", EstimationWarning)
        # A letter that the figures' font lacks is still in every table.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")

    def _collect(self, message: Any, category: Any, *where: Any, **more: Any) -> None:
        if issubclass(category, EstimationWarning):
            self.warnings.append(str(message))
        else:
            self._show_other_warning(message, category, *where, **more)

    def require(self, **roles: str | Sequence[str]) -> None:
        """Refuse to go on unless each of these parameters names a column."""
        if unset := [role for role, names in roles.items() if not names]:
            raise ValueError(
                f"Set the parameter{'s' * (len(unset) > 1)} {', '.join(unset)} to name your "
                f"columns, as in -p {unset[0]} NAME. The columns are {list(self.table)}."
            )

    def _accept(self, arranged: Arranged) -> pd.DataFrame:
        self.notes += arranged.notes
        self.warnings += arranged.doubts
        self._columns |= arranged.columns
        return arranged.data

    def series(
        self, *roles: str | Sequence[str], time: Sequence[str], allow_gaps: bool
    ) -> pd.DataFrame:
        """The columns and terms in ``roles``, outcome first, sorted by time and with no gap."""
        return self._accept(arrange_series(self.table, _names(roles), name_list(time), allow_gaps))

    def panel(self, *roles: str | Sequence[str], unit: str, time: Sequence[str]) -> pd.DataFrame:
        """The columns and terms in ``roles``, outcome first, indexed by unit and time."""
        return self._accept(arrange_panel(self.table, _names(roles), unit, name_list(time)))

    def columns(self, *roles: str | Sequence[str]) -> list[list[str]]:
        """Each role as columns of the arranged data, where a term such as C(region) is several."""
        return [[c for name in name_list(role) for c in self._columns[name]] for role in roles]

    def without_levels(self, names: Iterable[str]) -> list[str]:
        """The names, but for the dummies of categories, which would crowd a figure."""
        made = (c for name, own in self._columns.items() for c in own if c != name and "[" in c)
        levels, names = tuple(made), list(names)
        return [name for name in names if not name.startswith(levels)] or names

    def describe(self, data: pd.DataFrame) -> None:
        """Say where the data came from and what was done to them, and show each column."""
        times = data.index.get_level_values(-1)
        first, last = (escape_markdown(t) for t in times.sort_values()[[0, -1]].astype(str))
        panel = data.index.nlevels > 1
        units = f" for {len(data.index.unique(0)):,} units" if panel else ""
        span = f", from {first} to {last}" if times.name else ""
        say(
            f"{self.source}\n\nThere are {len(data):,} rows{units}{span}.\n\n{_bullets(self.notes)}"
        )
        data = data[self.without_levels(data)]
        facts = data.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "s.d."})
        show_values(facts.assign(missing=data.isna().sum()), "The columns in use.")
        show_figure(
            plot_series({name: data[name].unstack(0) if panel else data[name] for name in data}),
            "Each column over time"
            + (", with a line for each of up to 60 units." if panel else "."),
            alt="A panel for each column in use, with its values against time.",
        )

    def show_fit(self, fit: Results) -> None:
        """The table of estimates. Its warnings are left to :meth:`show_warnings`."""
        self.warnings += fit.warnings
        pointer = ("Read the warnings before you use these estimates.",) * bool(fit.warnings)
        say(replace(fit, warnings=(), notes=(*fit.notes, *pointer)).summary().as_markdown())

    def attempt(
        self, label: str, compute: Callable[..., Fit], *args: Any, **more: Any
    ) -> Fit | None:
        """A side calculation, without its warnings. If it cannot be done, say why and go on."""
        try:
            with warnings.catch_warnings(action="ignore", category=EstimationWarning):
                return compute(*args, **more)
        except ValueError as error:
            say(f"Left out: {escape_markdown(label)}. {escape_markdown(error)}")
            return None

    def alternatives(self, fits: Mapping[str, Callable[[], Fit]]) -> dict[str, Fit]:
        """Those of the labelled fits that can be computed."""
        tried = {label: self.attempt(label, fit) for label, fit in fits.items()}
        return {label: fit for label, fit in tried.items() if fit is not None}

    def check(self, hypothesis: str, test: Any, warning: str = "") -> None:
        """Record a test, if there is one. If it rejects at 5%, issue ``warning``."""
        if test is not None:
            self.checks[hypothesis] = (getattr(test, "statistic", np.nan), test.pvalue)
            if warning and test.pvalue < LEVEL:
                self.warnings.append(warning)

    def check_residuals(
        self, resid: pd.Series | pd.DataFrame, *, fitted: int = 0, cure: str = "", robust: str = ""
    ) -> None:
        """Plot residuals and warn of outliers. Test them if the method assumes white noise.

        Such a method gives its ``cure`` for autocorrelation, the number of ARMA terms ``fitted``,
        and in ``robust`` any cure for a changing variance.
        """
        table = resid.to_frame("Residuals") if isinstance(resid, pd.Series) else resid
        for name, e in table.items():
            of = f" of {name}" if table.shape[1] > 1 else ""
            if cure:
                self.check(
                    f"Residuals{of} have no autocorrelation (Ljung-Box)",
                    diagnostics.ljung_box(e, fitted),
                    f"The residuals{of} are autocorrelated, against the model's assumption. {cure}",
                )
                self.check(f"Residuals{of} are normal (Jarque-Bera)", diagnostics.jarque_bera(e))
                self.check(
                    f"Squared residuals{of} have no autocorrelation (McLeod-Li)",
                    diagnostics.ljung_box(e**2),
                    f"Large residuals{of} come in clusters, so the standard errors may be too "
                    f"small. {robust}",
                )
            if (distance := (e - e.mean()).abs() / e.std()).max() > 4 + (len(e) > 1000):
                when = distance.index.astype(str)[distance.argmax()]
                self.warnings.append(
                    f"The residual{of} at {e.index.name or 'row'} {when} is {distance.max():.1f} "
                    "standard deviations from the mean. Check that row: it may drive the estimates."
                )
        show_figure(
            plot_residuals(table),
            "The residuals and their autocorrelations. Those of white noise would stay in the "
            "grey band at about 19 lags in 20.",
            alt="Residuals against time, beside bars that show their autocorrelations.",
        )

    def check_differencing(
        self, regressors: pd.DataFrame, resid: pd.Series, M: int, *, panel: bool = False
    ) -> None:
        """Show the memory of the regressors and errors, and warn if it calls for a larger M."""
        regressors = regressors[self.without_levels(regressors)]
        series = [x.unstack(0) if panel else x for _, x in regressors.items()]
        errors = pd.DataFrame(resid.unstack(0) if panel else resid).items()
        series.append(pd.DataFrame({j: diagnostics.undifference(e, M) for j, e in errors}))
        table = pd.DataFrame(map(diagnostics.memory, series), [*regressors, "The errors"])
        show_values(
            table.rename(columns={"se": "std. error"}),
            "Memory in levels, by local Whittle" + (", as a mean over units." if panel else "."),
            digits=2,
        )
        if table["d"].iloc[:-1].isna().all() or np.isnan(table["d"].iloc[-1]):
            say("These series are too short, or too regular, for the rule to be applied.")
            return
        rule, least = (
            choose_M(d.iloc[:-1].dropna(), d.iloc[-1], panel=panel)
            for d in (table["d"], table["d"] - 2 * table["se"])
        )
        say(
            f"At these estimates Tsay's rule asks for an *M* of at least {rule}. With each *d* "
            f"two standard errors lower, it asks for at least {least}. This report uses {M}."
        )
        if least > M:
            self.warnings.append(
                f"The series are too persistent for M = {M}, so the intervals may be too narrow. "
                f"Set M to {least} or more."
            )

    def compare_orders(self, table: pd.DataFrame, used: str) -> None:
        """Show a row for each order, with its BIC first, and warn if one clearly beats ``used``."""
        if used not in table.index:
            return
        bic = table.iloc[:, 0]
        # Only differences in BIC mean anything.
        shown = pd.concat([(bic - bic.min()).rename("BIC"), table.iloc[:, 1:]], axis=1)
        show_values(shown.rename_axis("order"), "Each order's BIC, less the lowest.")
        if bic[used] - bic.min() > _CLEAR_LEAD:
            self.warnings.append(
                f"BIC prefers {bic.idxmin()} to {used}, by {bic[used] - bic.min():.1f}. "
                "Consider changing order."
            )

    def show_checks(self) -> None:
        """The table of the tests recorded."""
        if not self.checks:
            say("This model leaves nothing to test.")
            return
        table = pd.DataFrame.from_dict(self.checks, "index", columns=["statistic", "p"])
        table["at 5%"] = np.select(
            [table["p"] < LEVEL, table["p"].isna()], ["rejected", "no test"], "not rejected"
        )
        show_values(table.rename_axis("Hypothesis"), "Tests of the model.", digits=3)

    def show_warnings(self) -> None:
        """Every warning that the estimator or a check raised."""
        say(
            _bullets(self.warnings)
            or "Neither the estimator nor the checks raised a warning. That does not show that "
            "the model's assumptions hold."
        )
