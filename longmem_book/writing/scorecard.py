"""Verdicts on published numbers. ``book/reference/scorecard.ipynb`` states the rules."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from longmem_book.writing.joint import STANDARD_ERRORS, JointTest, joint_test
from longmem_book.writing.records import DEPARTURES, NUMBERS, VERDICTS, worst
from longmem_core.common import SHIPPED, Array, one_of
from longmem_core.markup import format_number

COLUMNS, MIME_TYPE = NUMBERS.columns, NUMBERS.mime_type  # released under these names
_PUBLISHED = SHIPPED / "data" / "published"


def published(table: str) -> pd.DataFrame:
    """A paper's printed numbers: the design columns, ``value``, ``status`` and ``note``.

    ``printed`` is the value as text, with its digits. The index is the scorecard's ``row``.
    """
    one_of("table", table, tuple(sorted(path.stem for path in _PUBLISHED.glob("*.csv"))))
    rows = pd.read_csv(_PUBLISHED / f"{table}.csv", dtype={"value": str, "note": str})
    return rows.assign(printed=rows["value"], value=rows["value"].astype(float))


class Score:
    """Judge rows of one published table. A caller supplies numbers; the rules give verdicts.

    ``rows`` is ``published(table)``, narrowed to the rows that match ``where``. Give each
    its number with :meth:`compare`, and pass the finished score to ``Page.record``.

    If its cells are tested together, ``gaps`` and ``tests`` hold their distances from print, in
    standard errors, and the test of those: under ``"stated"``, and ``"departure"`` if one is tried.
    """

    def __init__(self, table: str, **where: Any) -> None:
        self.table = table
        rows = published(table)
        for column, wanted in where.items():
            rows = rows[rows[column].isin(wanted if isinstance(wanted, list) else [wanted])]
        if rows.empty:
            raise ValueError(f"{table} has no row with {where}.")
        numbers = dict.fromkeys(("ours", "se", "tolerance", "stated", "departure"), np.nan)
        self.rows = rows.assign(**numbers, verdict="", reason="")
        self.gaps: dict[str, pd.Series] = {}
        self.tests: dict[str, JointTest] = {}
        self._blocks = pd.Series(dtype=int)  # for each cell tested, which draws it shares

    def _decimals(self, index: pd.Index) -> Array:
        return self.rows["printed"][index].str.partition(".")[2].str.len().to_numpy()

    def _align(self, ours: pd.DataFrame | Mapping[int, float]) -> pd.DataFrame:
        """``ours`` indexed by published row, matched on the design columns that both have."""
        if not isinstance(ours, pd.DataFrame):
            return pd.DataFrame({"ours": pd.Series(ours, dtype=float)})
        design = self.rows.columns[: self.rows.columns.get_loc("value")]
        keys = [column for column in design if column in ours]
        left = self.rows[keys].round(8).reset_index(names="row")
        right = ours.assign(**ours[keys].round(8))
        matched = left.merge(right, on=keys).set_index("row")
        if not matched.index.is_unique:
            raise ValueError(f"Several of our numbers match one row of {self.table} on {keys}.")
        if matched.empty:
            raise ValueError(f"None of our numbers matches a row of {self.table} on {keys}.")
        return matched

    def _judge(self, ours: pd.DataFrame, paper_replications: int | None) -> pd.DataFrame:
        unit = 10.0 ** -self._decimals(ours.index)
        gap = ours["ours"] - self.rows["value"][ours.index]
        if "paper_se" in ours:
            noise = ours["paper_se"]
        elif "se" not in ours:
            # Rounds to the printed digits, give or take one in the last.
            verdicts = np.where(gap.abs() <= 1.5 * unit, "exact", "differs")
            return ours[["ours"]].assign(se=np.nan, tolerance=1.5 * unit, verdict=verdicts)
        elif paper_replications is None:
            raise ValueError("A simulated figure needs paper_replications, for the paper's noise.")
        else:
            # The papers print no standard errors: theirs is ours at their number of replications.
            noise = ours["se"] * np.sqrt(1 + ours["used"] / paper_replications)
        tolerance = STANDARD_ERRORS * noise + unit / 2
        return ours[["ours"]].assign(
            se=ours.get("se", 0.0),
            tolerance=tolerance,
            verdict=np.where(gap.abs() <= tolerance, "within_noise", "differs"),
            z=gap / np.sqrt(noise**2 + unit**2 / 12),  # a rounding error is uniform on one unit
        )

    def _test(self, reading: str, judged: pd.DataFrame) -> bool:
        """Whether this reading's cells agree with print when taken together."""
        if "z" not in judged or not self._blocks.index.isin(judged.index).all():
            raise ValueError(f"Testing {self.table} as a whole needs every cell, simulated.")
        self.gaps[reading] = judged["z"][self._blocks.index]
        self.tests[reading] = joint_test(self.gaps[reading], self._blocks)
        return self.tests[reading].passes

    def _write(self, judged: pd.DataFrame, **more: Any) -> "Score":
        for column, values in judged.drop(columns="z", errors="ignore").assign(**more).items():
            self.rows.loc[judged.index, column] = values
        return self

    def compare(
        self,
        ours: pd.DataFrame | Mapping[int, float],
        *,
        paper_replications: int | None = None,
        independent: Sequence[str] | None = None,
        reason: str = "",
    ) -> "Score":
        """Judge our numbers, computed as the paper's text says.

        ``ours`` has the column ``ours`` and enough design columns to find each published row, or
        maps row numbers to values. With the columns ``se`` and ``used``, as from
        ``Simulation.summarise``, it is judged as simulated. A formula's value for a figure that
        the paper simulated has ``paper_se`` instead. ``reason`` goes to rows that differ.
        A number that disagrees with a row transcribed as a misprint is ``explained``.

        ``independent`` has simulated cells tested together too, and if they fail, all of them
        differ. It names the design columns whose every combination has draws of its own, in the
        paper and here; ``[]`` if all the cells may share theirs.
        """
        judged = self._judge(self._align(ours), paper_replications)
        rows = self.rows.loc[judged.index]
        differs = judged["verdict"] == "differs"
        misprint = differs & (rows["status"] == "misprint") & judged["ours"].notna()
        if independent is not None:
            cells = rows[~misprint].assign(table=self.table)
            self._blocks = cells.groupby(["table", *independent]).ngroup()
            if not self._test("stated", judged):
                judged["verdict"] = "differs"
        judged.loc[misprint, "verdict"] = "explained"
        reasons = np.where(judged["verdict"] == "differs", reason, "")
        reasons = np.where(misprint, "Misprint: " + rows["note"].fillna(""), reasons)
        return self._write(judged, stated=judged["ours"], reason=reasons)

    def explain(
        self,
        ours: pd.DataFrame | Mapping[int, float],
        reason: str,
        *,
        paper_replications: int | None = None,
    ) -> "Score":
        """Try the departure from the text that ``reason`` names, on the rows that differ.

        If the table has failed as a whole, ``ours`` must cover all of it. The cells that pass
        one by one are explained only if they also pass together, and those that are left show
        the departure's number, since the text's own version has been rejected.
        """
        judged = self._judge(self._align(ours), paper_replications)
        before = self.rows["verdict"][judged.index]
        if (before == "").any():
            raise ValueError("Compare the text's own version before explaining a difference.")
        tried = judged[before == "differs"]
        rescued = tried[tried["verdict"] != "differs"]
        if self.tests and not self.tests["stated"].passes:
            whole, blocks = self._test("departure", judged), self._blocks.reindex(rescued.index)
            if not (whole or rescued.empty or joint_test(rescued["z"], blocks).passes):
                rescued = rescued[:0]
            self._write(tried, verdict="differs")
        self._write(tried[[]], departure=tried["ours"])
        return self._write(rescued, verdict="explained", reason=reason)

    def stand_in(self, ours: pd.DataFrame | Mapping[int, float], reason: str) -> "Score":
        """Record numbers computed on other data than the paper's, however near they come."""
        aligned = self._align(ours)
        kept = aligned[[column for column in ("ours", "se") if column in aligned]]
        return self._write(kept, verdict="stand_in", reason=reason)

    def not_a_result(self, rows: ArrayLike, reason: str) -> "Score":
        """Set aside rows (a mask or row numbers) that are cited, fixed by design or timings."""
        return self._write(self.rows.loc[rows, []], verdict="not_a_result", reason=reason)

    def counts(self) -> pd.Series:
        """How many rows have each verdict."""
        return self.rows["verdict"].value_counts().reindex(VERDICTS, fill_value=0)

    def verdict(self) -> str:
        """The verdict on these rows as a whole: the worst, with cells tested together as one."""
        verdicts = list(self.rows["verdict"].drop(self._blocks.index))
        if self.tests:
            earned = {"stated": "within_noise", "departure": "explained"}
            passed = (earned[reading] for reading, test in self.tests.items() if test.passes)
            verdicts.append(next(passed, "differs"))
        return worst(verdicts)

    def _rounded(self, column: str, differs: ArrayLike = False) -> list[str]:
        """A column as text, with one digit more than was printed.

        A number that differs keeps four significant digits, or enough to show the gap. The
        seventh digit of a numerical Hessian would vary with the processor.
        """
        values, digits = self.rows[column], self._decimals(self.rows.index) + 1
        telling = np.fmin(values.abs() / 100, (values - self.rows["value"]).abs())
        enough = 1 - np.floor(np.log10(telling.where(telling > 0))).clip(upper=1)
        places = np.where(differs, np.fmin(digits, enough), digits).astype(int)
        pairs = zip(values, places, strict=True)
        return ["" if np.isnan(x) else format_number(x, n) for x, n in pairs]

    def entries(self) -> pd.DataFrame:
        """The rows for ``data/scorecard.csv``."""
        rows = self.rows
        differs = rows["verdict"] == "differs"
        if len(open_rows := rows.index[(rows["verdict"] == "") | differs & (rows["reason"] == "")]):
            raise ValueError(
                f"Rows {open_rows.tolist()} of {self.table} have no verdict, or differ with no "
                "reason given."
            )
        return rows.assign(
            table=self.table,
            row=rows.index,
            published=rows["printed"],
            ours=self._rounded("ours", differs),
            tolerance=self._rounded("tolerance"),
        )[list(COLUMNS)]

    def departures(self) -> pd.DataFrame:
        """Our two numbers for each row on which a departure was tried."""
        rows = self.rows.assign(
            table=self.table,
            row=self.rows.index,
            stated=self._rounded("stated", True),
            departure=self._rounded("departure", self.rows["verdict"] == "differs"),
        )
        return rows.loc[rows["departure"] != "", list(DEPARTURES.columns)]
