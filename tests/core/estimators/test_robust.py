"""The robust covariance against dense matrices, known cases and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import fft, signal, stats

import longmem_core as lm
from longmem_core.estimators import guards

pytestmark = pytest.mark.filterwarnings("ignore::longmem_core.EstimationWarning")
KEYS = {"unit": "unit", "time": "year"}


def panel(seed, N=5, T=16, holes=0.0):
    rng = np.random.default_rng(seed)
    values = (rng.standard_normal((N, T, 4)) + rng.standard_normal((T, 4))).cumsum(axis=1)
    index = pd.MultiIndex.from_product([range(N), range(T)], names=list(KEYS.values()))
    data = pd.DataFrame(values.reshape(-1, 4), index, list("yabc"))
    return data.assign(y=data["y"].mask(rng.random(N * T) < holes))


@pytest.mark.parametrize("holes", [0, 0.15])
@pytest.mark.parametrize("time_effects", [False, True])
def test_a_panels_covariance_equals_the_literal_one(literal, holes, time_effects):
    data = panel(1, holes=holes)
    rows = data.groupby("unit").diff().dropna()
    period = rows.index.get_level_values("year").to_numpy() - 1
    constants = pd.get_dummies(period) if time_effects else np.ones(len(rows))
    X = np.column_stack([rows[["a", "b", "c"]], constants]).astype(float)
    ols = sm.OLS(rows["y"].to_numpy(), X).fit()
    covariance, df = literal(np.linalg.pinv(X)[:2].T, ols.resid, X, period)

    options = dict(controls=["c"], time_effects=time_effects, cov_type="robust")
    fit = lm.md_panel(data, "y", ["a", "b"], **KEYS, **options)
    assert_allclose(fit.params, ols.params[:2])
    assert_allclose(fit.fittedvalues, ols.fittedvalues, atol=1e-10)
    assert_allclose(fit.covariance, covariance)
    assert_allclose(fit.df, df)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.tvalues), df))
    assert fit.wald_test("a").pvalue == pytest.approx(fit.pvalues["a"])


def series(seed, T=120):
    a, b, c, e, u = lm.simulate_arfima(T, 0.3, size=5, rng=seed)
    y = signal.lfilter([1], [1, -0.5], 2 * a + b + c + e)
    return pd.DataFrame(dict(y=y, v=y + u, a=a, b=b, c=c))


def test_two_stage_least_squares_and_its_overidentification_test_equal_the_literal_ones(literal):
    data = series(2)
    d = data.diff()
    rows = pd.concat([d, d.shift().add_suffix("1")], axis=1).dropna().assign(const=1.0)
    W, Z = rows[["y1", "a", "b", "c", "const"]], rows[["a1", "b1", "a", "b", "c", "const"]]
    fitted = (Z @ np.linalg.lstsq(Z, W)[0]).to_numpy()
    e = (rows["y"] - W @ (np.linalg.pinv(fitted) @ rows["y"])).to_numpy()
    period = np.arange(len(e))
    covariance, df = literal(np.linalg.pinv(fitted)[:3].T, e, fitted, period)
    spare = sm.OLS(rows["a1"].to_numpy(), fitted).fit().resid
    variance, spare_df = literal(spare[:, None], e, fitted, period)

    fit = lm.md_adl(data, "y", ["a", "b"], controls=["c"], method="tsls", cov_type="robust")
    assert_allclose(fit.covariance, covariance)
    assert_allclose(fit.df, df)
    assert fit.j_test.statistic == pytest.approx((spare @ e) ** 2 / variance.item())
    assert fit.j_test.df_denom == pytest.approx(spare_df[0])


def test_for_a_mean_it_is_the_equal_weighted_cosine_test():
    """Its t-ratio then has exactly Student's distribution with ν degrees of freedom."""
    y = np.random.default_rng(0).standard_normal(125)
    fit = lm.vector_adl(pd.DataFrame({"y": y}), ["y"], [], y_lags=0, cov_type="robust")
    assert fit.df["const"] == pytest.approx(15)
    assert fit.bse["const"] ** 2 == pytest.approx(
        (fft.dct(y, norm="ortho")[1:16] ** 2).mean() / 125
    )


def test_a_joint_tests_degrees_of_freedom_are_those_of_a_wishart_when_it_is_one():
    means, resid = np.eye(2)[:, None].repeat(125, axis=1), np.random.default_rng(0).random((2, 125))
    assert lm.robust_covariance(means, resid, means).joint_df(np.eye(2)) == pytest.approx(15)


def test_in_a_long_sample_it_nears_statsmodels_hac():
    x, e = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((2, 100, 2500)))
    ratios = []
    for xs, ys in zip(x[:25], (e * abs(x))[:25], strict=True):
        data = pd.DataFrame({"y": ys, "x": xs})
        theirs = sm.OLS(ys, sm.add_constant(xs)).fit(cov_type="HAC", cov_kwds={"maxlags": 30})
        ours = lm.vector_adl(data, ["y"], ["x"], y_lags=0, cov_type="robust")
        ratios.append(ours.bse["x"] / theirs.bse[1])
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("options", [{}, {"method": "gmm", "M": 1, "iv_lags": 2}])
def test_each_equation_of_a_system_has_the_errors_that_it_has_alone(options):
    data = series(3).assign(v=lambda d: 1e6 * d["v"])
    system = lm.vector_adl(data, ["y", "v"], ["a", "b"], y_lags=0, cov_type="robust", **options)
    alone = lm.vector_adl(data, ["v"], ["a", "b"], y_lags=0, cov_type="robust", **options)
    assert_allclose(system.equation("v").conf_int(), alone.conf_int())
    assert system.cov_params().loc["y:a", "v:a"] > 0


def test_a_test_does_not_depend_on_how_the_regressors_are_mixed():
    data = panel(4, T=40)
    plain = lm.md_panel(data, "y", ["a", "b"], **KEYS, cov_type="robust")
    mixed = data.assign(a=data["a"] + data["b"], b=1e4 * data["b"])
    mixed = lm.md_panel(mixed, "y", ["a", "b"], **KEYS, cov_type="robust")
    assert plain.wald_test("a = b").pvalue == pytest.approx(mixed.pvalues["b"])


def test_a_dummy_for_one_period_gets_no_standard_error_and_spoils_no_other():
    data = series(5).assign(event=lambda d: 1.0 * (d.index == 50))
    fit = lm.vector_adl(data, ["y"], ["a", "event"], cov_type="robust")
    assert fit.bse.isna().tolist() == [False, False, False, True]
    assert "no robust standard error for event" in fit.warnings[-1]
    assert fit.long_run()["se"].isna().tolist() == [False, True]


@pytest.mark.parametrize("T", [12, 40])
def test_its_size_survives_growing_volatility_and_late_entry_and_the_papers_does_not(T):
    noise = lm.simulate_arfima(T, 0.3, size=(2, 1500, 11), rng=T) * np.geomspace(1, 4, T)
    y, x = noise[:, :, :1] + noise[:, :, 1:]
    y[:, :2, : T // 3] = np.nan
    fit = lm.md_panel_arrays(y, x[..., None])
    assert 0.03 < (fit.robust().pvalues(fit.params) < 0.05).mean() < 0.08
    assert (abs(fit.params / fit.bse) > 1.96).mean() > 0.12


def test_too_many_restrictions_for_a_short_panel_are_refused():
    data = panel(6, T=10).assign(d=lambda frame: frame["a"] ** 2)
    fit = lm.md_panel(data, "y", list("abcd"), **KEYS, cov_type="robust")
    with pytest.raises(ValueError, match="too few periods to test 4"):
        fit.wald_test(list("abcd"))


# The guards


def share(check, draws=100):
    return np.mean([bool(check(np.random.default_rng(seed))) for seed in range(draws)])


@pytest.mark.parametrize(
    ("volatility", "low", "high"),
    [
        (lambda x: 1, 0, 0.08),
        (lambda x: np.arange(1, 5)[:, None], 0, 0.08),  # by unit alone, which does no harm
        (lambda x: np.linspace(1, 4, 200), 0.9, 1),
    ],
)
def test_the_volatility_warning_comes_when_volatility_is_shared(volatility, low, high):
    def warned(rng):
        x, e = rng.standard_normal((2, 4, 200))
        return guards.volatility_warnings((x * volatility(x))[..., None], e * volatility(x), ["x"])

    assert low <= share(warned) <= high


def test_the_volatility_warning_comes_when_errors_grow_with_the_regressor():
    x, e = np.random.default_rng(0).standard_normal((2, 200))
    data = pd.DataFrame({"x": x, "y": x + e * abs(x)})
    assert "cov_type='robust'" in lm.vector_adl(data, ["y"], ["x"], y_lags=0).warnings[0]
    assert not lm.vector_adl(data, ["y"], ["x"], y_lags=0, cov_type="robust").warnings


def test_the_autocorrelation_test_is_wooldridges_regression_of_ones():
    data = series(7)
    X = sm.add_constant(data["a"].to_numpy())
    e = pd.Series(sm.OLS(data["c"].to_numpy(), X).fit().resid)
    left = [sm.OLS(e.shift(j).fillna(0), X).fit().resid * e for j in (1, 2)]
    statistic = len(e) - sm.OLS(np.ones(len(e)), np.column_stack(left)).fit().ssr
    assert guards.autocorrelation_pvalue(e.to_numpy(), X) == pytest.approx(
        stats.chi2.sf(statistic, 2)
    )


@pytest.mark.parametrize("lag", [1, 3, -1])
def test_a_rounded_and_rescaled_shift_of_y_is_recognised(lag):
    data = series(8)
    columns = np.column_stack([data["v"], (100 * data["y"].shift(lag)).round() + 7])
    assert guards.shift_of(data["y"].to_numpy(), columns) == (1, lag)
    assert guards.shift_of(data["y"].to_numpy(), columns[:, :1]) is None


def test_a_lag_of_y_among_the_regressors_is_warned_of():
    data = panel(9, T=50)
    data["before"] = data.groupby("unit")["y"].shift()
    fit = lm.md_panel(data, "y", ["a", "before"], **KEYS, cov_type="robust")
    assert "'before' is 'y' moved in time" in fit.warnings[0]
    assert "y_lags" in lm.md_adl(data.loc[0], "y", ["a", "before"], y_lags=0).warnings[0]


def test_unrelated_random_walks_in_levels_are_called_spurious():
    def warned(rng):
        data = pd.DataFrame(rng.standard_normal((100, 2)).cumsum(axis=0), columns=["y", "x"])
        fit = lm.md_adl(data, "y", ["x"], y_lags=0, M=0, method="ols", cov_type="robust")
        return any("Use M=1" in warning for warning in fit.warnings)

    assert share(warned, 40) > 0.8


@pytest.mark.parametrize("method", ["ols", "tsls"])
@pytest.mark.parametrize(("ys", "low", "high"), [(["a", "walk"], 0.8, 1), (["a", "b"], 0, 0)])
def test_a_spurious_equation_is_noticed_behind_a_sound_one(method, ys, low, high):
    def warned(rng):
        x, walk = rng.standard_normal((2, 100)).cumsum(axis=1)
        a, b = x + rng.standard_normal((2, 100))
        data = pd.DataFrame({"x": x, "walk": walk, "a": a, "b": b})
        fit = lm.vector_adl(data, ys, ["x"], y_lags=0, method=method, cov_type="robust")
        return any("Use M=1" in warning for warning in fit.warnings)

    assert low <= share(warned, 40) <= high


@pytest.mark.parametrize(("spread", "low", "high"), [(0, 0, 0.08), (0.5, 0.9, 1)])
def test_slopes_that_differ_across_units_are_warned_of(spread, low, high):
    def warned(rng):
        data = panel(rng, N=18, T=60)
        data["y"] += data["a"] * np.repeat(rng.normal(1, spread, 18), 60)
        return lm.md_panel(data, "y", ["a"], **KEYS, cov_type="robust").warnings

    assert low <= share(warned, 60) <= high


def test_only_a_short_panel_with_the_papers_test_gets_the_size_warning():
    def warned(T, **options):
        fit = lm.md_panel(panel(0, T=T), "y", ["a"], **KEYS, **options)
        return any("periods a unit" in text and "'robust'" in text for text in fit.warnings)

    assert warned(39) and not warned(40)
    assert not warned(20, small_sample=True) and not warned(20, cov_type="robust")


@pytest.mark.parametrize(("cov_type", "words"), [("paper", "volatile"), ("robust", "in a row")])
@pytest.mark.parametrize(("crisis", "low", "high"), [(1, 0, 0.07), (6, 0.8, 1)])
def test_an_estimate_that_rests_on_one_crisis_is_warned_of(cov_type, words, crisis, low, high):
    def warns(seed):
        data = panel(seed, N=12, T=24).groupby("unit").diff().dropna()
        data.loc[data.index.get_level_values("year") == 17] *= crisis
        fit = lm.md_panel(data, "y", ["a"], cov_type=cov_type, time_effects=True, **KEYS)
        return any(words in text for text in fit.warnings)

    assert low <= np.mean([warns(seed) for seed in range(60)]) <= high


@pytest.mark.parametrize("shape", [(5000,), (400, 60), (30, 1500)])
def test_a_shift_of_y_is_recognised_in_a_large_sample(shape):
    y, other = np.random.default_rng(0).standard_normal((2, *shape))
    columns = np.stack([other, np.roll(y, 7, axis=-1)], axis=-1)
    columns[..., :7, :] = np.nan
    assert guards.shift_of(y, columns) == (1, 7)
