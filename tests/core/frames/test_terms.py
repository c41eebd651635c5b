"""A term gives the columns that its user would have made by hand, or an error that names it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import longmem_core as lm
from longmem_book.reports.arranging import arrange_panel, arrange_series
from longmem_core.frames import admit, future_columns

pytestmark = pytest.mark.filterwarnings("ignore::longmem_core.EstimationWarning")
T, RNG = 60, np.random.default_rng(0)
KEYS = {"unit": "firm", "time": "year"}
DATA = pd.DataFrame(np.exp(RNG.normal(size=(T, 3))), columns=["gdp", "left", "labour"]).assign(
    region=RNG.choice(["north", "south", "west"], T),
    kind=RNG.integers(1, 3, T),
    date=pd.period_range("1990Q1", periods=T, freq="Q"),
)
PANEL = DATA.drop(columns="date").assign(
    firm=np.repeat(list("ABC"), 20), year=np.tile(range(1990, 2010), 3)
)


def columns(data, *terms, **keys):
    table, [names] = admit(data, None, terms, **keys)
    return table[names]


BY_HAND = {
    "log(gdp)": np.log(DATA.gdp),
    "np.log10(gdp)": np.log10(DATA.gdp),
    "diff(log(gdp))": np.log(DATA.gdp / DATA.gdp.shift()),
    "diff(gdp, 4)": DATA.gdp - DATA.gdp.shift(4),
    "diff(diff(gdp))": DATA.gdp - 2 * DATA.gdp.shift() + DATA.gdp.shift(2),
    "lag(left,2)": DATA.left.shift(2),
    "lead(left)": DATA.left.shift(-1),
    "left : lag(labour)": DATA.left * DATA.labour.shift(),
    "I(100 * log(gdp / left) - 1)": 100 * np.log(DATA.gdp / DATA.left) - 1,
    "I(-left^2)": -(DATA.left**2),
    "I(lag(left) ** 0)": np.r_[np.nan, np.ones(T - 1)],
    "sqrt(abs(diff(gdp)))": DATA.gdp.diff().abs() ** 0.5,
    "I(lag(gdp) > 1)": np.r_[np.nan, DATA.gdp[:-1] > 1],
    "I(region == 'west')": DATA.region == "west",
    "I(date >= '2000Q1')": np.arange(T) >= 40,
    "quarter(date)": np.tile([1, 2, 3, 4], 15),
    "lag(year(date))": np.r_[np.nan, 1990 + np.arange(T - 1) // 4],
}


@pytest.mark.parametrize("term", BY_HAND)
def test_a_term_of_numbers_is_one_column_under_its_own_name(term):
    before = DATA.copy()
    assert_allclose(columns(DATA, term)[term], np.asarray(BY_HAND[term], float), atol=1e-12)
    assert DATA.equals(before)


@pytest.mark.parametrize(
    "terms",
    [
        ["C(region)", "left"],
        ["left*labour"],
        ["left", "left*C(region)"],
        ["left:C(region)"],
        ["left", "left:region"],
        ["C(kind)*C(region)", "np.log(left):labour"],
    ],
)
def test_categories_and_interactions_give_the_coefficients_of_statsmodels(terms):
    expected = smf.ols("np.log(gdp) ~ " + " + ".join(terms), PANEL).fit().params
    found = lm.pcse(PANEL, "log(gdp)", terms, **KEYS).params.rename({"const": "Intercept"})
    assert sorted(found.index) == sorted(expected.index)
    assert_allclose(found, expected[found.index])


def test_the_level_left_out_can_be_chosen_and_a_missing_label_stays_missing():
    found = columns(DATA.assign(region=DATA.region.mask(DATA.index == 3)), "C(region, 'west')")
    assert [name[-9:] for name in found] == ["[T.north]", "[T.south]"]
    assert found.loc[3].isna().all()
    assert (found.iloc[4:, 0] == (DATA.region[4:] == "north")).all()


def test_a_term_finds_its_dates_in_the_index_or_in_text():
    terms = ["I(date >= '1999-10')", "C(quarter(date))"]
    expected = np.c_[np.arange(T) >= 39, np.tile(np.eye(4)[:, 1:], (15, 1))]
    as_text = DATA.assign(date=[f"{q.start_time.month}/{q.year}" for q in DATA.date])
    assert_allclose(columns(as_text, *terms), expected)
    history, [names] = admit(DATA.set_index("date")[:-2], "gdp", terms)
    assert_allclose(history[names], expected[:-2])
    future = pd.DataFrame(index=pd.Index(DATA.date[-2:]))
    assert_allclose(future_columns(history, future, terms, names), expected[-2:])


MONTHS = pd.period_range("1990-01", periods=T, freq="M")
MID_MONTH = MONTHS.to_timestamp() + pd.Timedelta(days=14, hours=9)


@pytest.mark.parametrize(
    "dates",
    [MONTHS, MID_MONTH, MID_MONTH.tz_localize("CET"), MID_MONTH.astype("timestamp[us][pyarrow]")],
)
@pytest.mark.parametrize(
    ("comparison", "months"),
    [
        ("<= '1991'", range(24)),
        ("> '1991'", range(24, T)),
        ("< '1991Q2'", range(15)),
        (">= '1991Q2'", range(15, T)),
        ("== '1991Q2'", [15, 16, 17]),
        ("!= '1990'", range(12, T)),
        ("== '1991-04'", [15]),
        ("<= '1991-04-15'", range(16)),
        ("<= '1991-04-15 10:00'", range(16)),
    ],
)
def test_a_date_in_a_comparison_stands_for_all_of_its_period(dates, comparison, months):
    data = DATA.assign(date=pd.Series(dates).mask(DATA.index == 40))
    expected = np.where(DATA.index == 40, np.nan, DATA.index.isin(months))
    assert_allclose(columns(data, f"I(date {comparison})").iloc[:, 0], expected)


def test_a_level_that_a_lag_empties_gets_no_column():
    fit = lm.pcse(PANEL, "gdp", ["lag(left)", "C(year)"], **KEYS)
    assert list(fit.params.index[2:]) == [f"C(year)[T.{year}]" for year in range(1992, 2010)]


def test_in_a_panel_lags_respect_units_gaps_and_time_order():
    holed = PANEL.drop([7, 30]).query("year != 2000").sample(frac=1, random_state=1)
    earlier = holed.merge(holed.assign(year=holed.year + 1), "left", ["firm", "year"])
    for data in (holed, holed.set_index(["firm", "year"])):
        found = columns(data, "lag(left)", "diff(gdp)", **KEYS)
        assert_allclose(found, np.c_[earlier.left_y, earlier.gdp_x - earlier.gdp_y])


FITS = {
    "md_adl": lambda d, y, x: lm.md_adl(d, y, [x]),
    "vector_adl": lambda d, y, x: lm.vector_adl(d, [y], [x]),
    "pdl": lambda d, y, x: lm.pdl(d, y, [x], max_length=4, degree=1),
    "control_function": lambda d, y, x: lm.control_function(d, y, [x], order=(1, 0)),
    "varfima": lambda d, y, x: lm.varfima(d, y, [x], order=(0, 0), starts=1),
    "arfima": lambda d, y, x: lm.arfima(d, y, [x], order=(0, 0)),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=list(FITS))
def test_every_estimator_takes_terms_and_no_lag_crosses_a_gap(fit):
    by_hand = DATA.assign(y=np.log(DATA.gdp).diff(), x=DATA.left.shift())
    assert_allclose(fit(DATA, "diff(log(gdp))", "lag(left)").params, fit(by_hand, "y", "x").params)
    with pytest.raises(ValueError, match="gap"):
        fit(DATA.drop(9), "diff(log(gdp))", "lag(left)")


@pytest.mark.parametrize(
    "name", ["log(gdp)", "a:b", "GDP (% of EU)", "yield", "µ", "gdp.pc", "C", "lag", "it's #1"]
)
def test_a_columns_name_is_that_column_alone_or_inside_a_term(name):
    data = DATA.assign(**{name: DATA.left})
    found = columns(data, name, f"lag({name})", f"log(`{name}`)")
    assert_allclose(found, np.c_[DATA.left, DATA.left.shift(), np.log(DATA.left)])


def test_no_text_is_ever_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = DATA.assign(**{code: DATA.left}, region=DATA.region.replace("west", code))
    found = columns(data, code, f"log(`{code}`):C(region)")
    assert found.columns[1] == f"log({code}):C(region)[north]"
    assert found.columns[2].endswith(f"[{code}]")
    for term in (code, f"I({code})", f"C(region, {code})", "I(gdp.real)", "I([x for x in gdp])"):
        with pytest.raises(ValueError, match="term"):
            columns(DATA, term)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        ("gpd", "left", "no column 'gpd'. Did you mean 'gdp'"),
        ("gdp", "log(lefty)", r"term 'log\(lefty\)'.*Did you mean 'left'"),
        ("gdp", "la-bour", "no column 'la-bour'. Did you mean 'labour'"),
        ("gdp", "labour (%)", "Did you mean 'labour'"),
        ("gdp", "ln(left)", "the functions are log, "),
        ("gdp", "log(left", "Nor is it a term"),
        (
            "gdp",
            "log(diff(left))",
            r"term 'log\(diff.* at row \d+, where diff\(left\) is -.*positive",
        ),
        ("gdp", "I(left / (kind - 1))", "has no value at row .* kind - 1 is 0"),
        ("gdp", "left - labour", r"inside I\(\), as in 'I\(left - labour\)'"),
        ("gdp", "100*log(left)", r"inside I\(\)"),
        ("gdp", "left^2", r"inside I\(\)"),
        ("gdp", "lag(left, -1)", r"lag\(x, 4\)"),
        ("gdp", "lag(left, 1.5)", r"lag\(x, 4\)"),
        ("gdp", "log(left, 2)", r"as in log\(x\)"),
        ("gdp", "lag(left, 99)", "No row is complete"),
        ("gdp", "log(region)", r"term 'log\(region\)': column 'region' is not numeric"),
        ("gdp", "region", r"write C\(region\)"),
        ("gdp", "lag(C(region))", r"C\(lag\(x\)\)"),
        ("gdp", "C(left)", "60 values in 60 rows"),
        ("gdp", "C(left > 0)", "fewer than two values"),
        ("gdp", "C(region, 'east')", "no level 'east'"),
        ("gdp", "month(kind)", "kind does not hold dates"),
        ("gdp", "I(region > 1)", "cannot be compared"),
        ("C(kind)", "left", r"outcome must be one column of numbers, and 'C\(kind\)'"),
        ("gdp*left", "labour", "outcome must be one column"),
        ("log(gdp)", "log(gdp)", "more than once"),
    ],
)
def test_a_bad_term_is_named_with_its_cure(y, x, message):
    with pytest.raises(ValueError, match=message):
        lm.md_adl(DATA, y, [x])


def test_future_regressors_continue_the_columns_of_the_whole_table():
    terms = ["left", "diff(log(labour))", "lag(left, 2)", "left:C(region)", "C(kind)"]
    history, [names] = admit(DATA[:-2], "gdp", terms)
    future = DATA[-2:].drop(columns="gdp")
    assert_allclose(future_columns(history, future, terms, names), columns(DATA, *terms)[-2:])
    with pytest.raises(ValueError, match="future regressors has no column 'labour'"):
        future_columns(history, future.drop(columns="labour"), terms, names)
    with pytest.raises(ValueError, match="only the levels that it had"):
        future_columns(history, future.assign(region="east"), terms, names)


def test_a_report_sorts_its_rows_before_it_takes_differences():
    names = ["diff(log(gdp))", "left", "C(region)"]
    arranged = arrange_series(DATA.sample(frac=1, random_state=1), names, [], False)
    assert_allclose(arranged.data[names[0]], np.log(DATA.gdp).diff())
    assert list(arranged.data) == [*names[:2], *arranged.columns["C(region)"]]
    names = ["diff(gdp)", "C(year)", "C(firm)"]
    arranged = arrange_panel(PANEL.sample(frac=1, random_state=1), names, "firm", [])
    assert_allclose(arranged.data["diff(gdp)"], PANEL.groupby("firm").gdp.diff())
    assert arranged.data.shape[1] == 1 + 18 + 2


def test_formulaic_is_not_imported_for_logs_and_lags():
    script = (
        "import sys, longmem_core as lm; from longmem_core.frames import admit;"
        "admit(lm.load('macro'), 'diff(log(cpi))'); sys.exit('formulaic' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
