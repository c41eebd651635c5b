"""Tables that invite a wrong number or a wrong refusal, through the estimators themselves."""

from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_series_equal

import longmem_core as lm
from longmem_core.frames import check_time_order, choose_series_time, read_panel, times_from

pytestmark = pytest.mark.filterwarnings("ignore::longmem_core.EstimationWarning")
SERIES = {
    "md_adl": lambda d: lm.md_adl(d, "y", ["x"], y_lags=0, x_lags=1, method="ols"),
    "vector_adl": lambda d: lm.vector_adl(d, ["y"], ["x"]),
    "pdl": lambda d: lm.pdl(d, "y", ["x"], max_length=4, degree=1),
    "control_function": lambda d: lm.control_function(d, "y", ["x"], order=(1, 0)),
    "varfima": lambda d: lm.varfima(d, "y", ["x"], order=(0, 0), starts=1),
    "arfima": lambda d: lm.arfima(d, "y", ["x"], order=(0, 0)),
}
each_estimator = pytest.mark.parametrize("fit", SERIES.values(), ids=list(SERIES))
md_panel = partial(lm.md_panel, y="y", exog=["x"], unit="unit")


@each_estimator
def test_a_stacked_panel_and_newest_first_rows_are_refused(fit, cases):
    panel = pd.read_csv(cases / "stacked_panel.csv")
    for data in (panel, panel.set_index(["geo", "TIME"]), pl.from_pandas(panel)):
        with pytest.raises(ValueError, match=r"'TIME' repeats .* 4 values of 'geo'.*md_panel"):
            fit(data)
    with pytest.raises(ValueError, match=r"2016 follows 2017. Sort with sort_values\('fyear'\)"):
        fit(pd.read_csv(cases / "descending_fyear.csv"))


@each_estimator
def test_a_count_that_runs_backwards_is_named_in_a_warning(fit, cases):
    data = pd.read_csv(cases / "plain_series.csv").assign(t=range(48, 0, -1))
    assert "'t' is out of time order" in " ".join(fit(data).warnings)


def test_the_advice_to_sort_gives_the_right_lag(cases):
    data = pd.read_csv(cases / "descending_fyear.csv").sort_values("fyear")
    assert SERIES["md_adl"](data).params["x.L1"] == pytest.approx(0.769, abs=5e-4)


@each_estimator
def test_every_kind_of_table_gives_the_same_fit(fit, cases):
    plain = pd.read_csv(cases / "plain_series.csv")
    working = pd.offsets.CustomBusinessDay(holidays=["2024-01-15"])
    days = pd.date_range("2024-03-20", periods=len(plain), tz="CET")
    expected = fit(plain).params
    for data in (
        pl.from_pandas(plain.assign(day=days, name="a")),
        pl.from_pandas(plain.assign(day=days.date)).lazy(),
        pa.table(plain.assign(x=[Decimal(str(x)) for x in plain.x])),
        plain.assign(day=days).convert_dtypes(dtype_backend="pyarrow"),
        plain.set_index(pd.date_range("2024-01-02", periods=len(plain), freq=working)),
    ):
        assert_series_equal(fit(data).params, expected, rtol=1e-6)


def test_arrow_dates_and_statas_weeks_are_consecutive(cases):
    expected = SERIES["md_adl"](pd.read_csv(cases / "plain_series.csv")).params
    arrow = pd.read_parquet(cases / "arrow_dates.parquet", dtype_backend="pyarrow")
    for data in (arrow, arrow.set_index("date"), lm.read_table(cases / "stata_weekly.dta")):
        assert_series_equal(SERIES["md_adl"](data).params, expected)


@pytest.mark.parametrize("data", [np.ones((9, 2)), {"y": [1]}, pd.Series([1.0], name="y")])
def test_what_is_no_table_is_refused(data):
    with pytest.raises(ValueError, match="must be a pandas or polars DataFrame"):
        SERIES["md_adl"](data)


def test_a_panel_by_coded_quarters_has_no_gap_at_new_year(cases):
    fit = md_panel(pl.read_csv(cases / "panel_yq.csv"), time="yq")
    assert fit.nobs == 76
    assert (fit.params["x"], fit.bse["x"]) == pytest.approx((0.887, 0.159), abs=5e-4)


@pytest.mark.parametrize("time", ["half", "fiscal", "span", "week"])
def test_labelled_periods_give_the_fit_of_plain_years(cases, time):
    data = lm.read_table(cases / "period_labels.csv")
    assert_series_equal(md_panel(data, time=time).bse, md_panel(data, time="year").bse)


def test_a_panel_sees_the_same_gap_in_every_calendar(calendar):
    table = pd.concat([calendar.assign(unit=unit, y=1.0) for unit in "AB"]).drop(9)
    table["time"] = table["a"] if calendar.shape[1] == 1 else times_from(table, list(calendar))
    observed = read_panel(table, ["y"], "unit", "time").observed
    assert observed.tolist() == [[t != 9 for t in range(len(calendar))]] * 2


@pytest.mark.parametrize("typo", ["a", "A ", "Á", "A."])
def test_a_unit_spelt_in_two_ways_is_named(cases, typo):
    data = pd.read_csv(cases / "unit_letter_case.csv").replace({"unit": {"a": typo}})
    [warning] = read_panel(data, ["y"], "unit", "year").warnings
    assert "'A'" in warning and repr(typo) in warning


def test_units_that_share_a_period_are_different_however_alike_their_labels(cases):
    data = pd.read_csv(cases / "panel_yq.csv").replace({"unit": {"B": "a"}})
    assert read_panel(data, ["y"], "unit", "yq").warnings == ()


def test_years_are_heard_in_labels_of_an_unknown_language(cases):
    months = ["sty", "lut", "mar", "kwi", "maj", "cze", "lip", "sie", "wrz", "paź", "lis", "gru"]
    data = pd.read_csv(cases / "plain_series.csv")
    data["okres"] = [f"{month} {year}" for year in range(2001, 2005) for month in months]
    assert check_time_order(data).warnings == ()
    with pytest.raises(ValueError, match="'okres' is out of time order"):
        SERIES["md_adl"](data[::-1].reset_index(drop=True))


def test_four_numbered_units_are_told_from_the_quarters_of_a_seasonal_series():
    shocks = np.random.default_rng(0).normal(size=(25, 4))
    table = pd.DataFrame({"year": np.repeat(range(1990, 2015), 4), "k": [1, 2, 3, 4] * 25})
    series = table.assign(y=shocks.cumsum() + np.tile([9, -7, 0, 20], 25))
    assert check_time_order(series, ["y"]).warnings == ()
    panel = table.assign(y=shocks.cumsum(axis=0).ravel())
    for doubts in (check_time_order(panel, ["y"]).warnings, choose_series_time(panel, ["y"])[1]):
        assert "If 'k' marks the units of a panel" in doubts[0]
