"""The structural VARFIMA estimator, against eqs. 1-7 written out literally and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.varmax import VARMAX

import longmem_core as lm
from longmem_core.estimators.varfima import progress
from longmem_core.estimators.varfima.arrays import structural_columns
from longmem_core.estimators.varfima.coordinates import Coordinates
from longmem_core.estimators.varfima.parameters import Model
from longmem_core.estimators.varfima.surface import Surface

pytestmark = pytest.mark.filterwarnings("ignore::longmem_core.EstimationWarning")
SIGMA = np.array([[2.0, -0.8, 0.3], [-0.8, 1.0, 0.2], [0.3, 0.2, 1.5]])
SHORT_MEMORY = {"d_1": 0, "d_2": 0}


def sample(T=150, seed=0):
    ar, ma = [np.diag([0.4, -0.3, 0.2])], [np.diag([0.4, -0.3, 0.3])]
    w = lm.simulate_varfima(T, [0.2, 0.1, -0.1], SIGMA, ar=ar, ma=ma, rng=seed)
    x, z = 20 + (0.1 + w[:, 1:]).cumsum(axis=0).T
    index = pd.period_range("1980Q1", periods=T, freq="Q")
    return pd.DataFrame({"y": 3 + 0.5 * x + w[:, 0], "x": x, "z": z}, index)


@pytest.fixture(scope="module")
def data():
    return sample()


def fit_to(data, x=("x",), **options):
    return lm.varfima(data, "y", x, **{"starts": 1, **options})


def literal(params, data, presample):
    """W, and the log-likelihood of a bivariate model with p ≤ 2 and q = 1, from names alone."""
    y, x = data[["y", "x"]].to_numpy().T
    t, get = np.arange(2, len(y) + 1), params.get
    u = y[1:] - get("alpha_1") - get("trend_1", 0) * t - get("beta_1") * x[1:]
    v = x[1:] - get("alpha_2") - get("trend_2", 0) * t - get("gamma_1", 1) * x[:-1]
    w = np.c_[u, v]

    def matrix(pattern):
        return np.array([[get(pattern.format(i, j), 0) for j in (1, 2)] for i in (1, 2)])

    ar, ma = [matrix("phi_{}{}_1"), matrix("phi_{}{}_2")], [matrix("theta_{}{}_1")]
    sigma = matrix("sigma_{}{}") + np.triu(matrix("sigma_{}{}"), 1).T
    d = [get("d_1"), get("d_2")]
    if presample == "exact":
        return w, lm.varfima_loglike(w, d, sigma, ar=ar, ma=ma)
    padded = np.r_[np.zeros((2, 2)), w]
    filtered = w - padded[1:-1] @ ar[0].T - padded[:-2] @ ar[1].T
    lost = sum(m.any() for m in ar) if presample == "drop" else 0
    return w, lm.varfima_loglike(filtered[lost:], d, sigma, ma=ma)


@pytest.mark.parametrize(
    ("presample", "options"),
    [
        ("zero", {}),
        ("zero", {"unit_root": False, "trend": True}),
        ("drop", {"order": (2, 1)}),
        ("exact", {"ma": "full"}),
        ("exact", {"ar": "full"}),
    ],
)
def test_the_fit_maximises_the_literal_likelihood_and_has_its_hessian(data, presample, options):
    fit = fit_to(data, presample=presample, **options)
    names, params, bse = fit.params.index, fit.params.to_numpy(), fit.bse.to_numpy()

    def loglike(z):
        return literal(dict(zip(names, params + bse * z, strict=True)), data, presample)[1]

    zero = np.zeros(len(names))
    assert fit.converged and not fit.boundary
    assert fit.llf == pytest.approx(loglike(zero), abs=1e-8)
    assert np.abs(approx_fprime(zero, loglike, 1e-5, centered=True)).max() < 1e-5
    correlation = np.linalg.inv(-approx_hess3(zero, loglike, 2e-4))
    np.testing.assert_allclose(fit.cov_params() / np.outer(bse, bse), correlation, atol=5e-3)
    np.testing.assert_allclose(fit.disturbances, literal(fit.params, data, presample)[0])


@pytest.mark.parametrize(
    ("full", "presample"), [(False, "zero"), (False, "drop"), (False, "exact"), (True, "exact")]
)
def test_the_gradient_of_the_search_equals_finite_differences(data, full, presample):
    model = Model(3, 2, 2, False, True, full, full, presample)
    columns = structural_columns(model, data.to_numpy()[None, :30])
    surface = Surface(model, columns, np.full((1, len(model.names)), np.nan))
    x = np.random.default_rng(1).uniform(-0.45, 0.45, surface.coordinates.size)
    x[0], x[3] = 0.0, 0.95  # a d of exactly zero, and a root large enough to be folded
    steps = 1e-5 * np.eye(len(x))
    points = np.r_[[x], x + steps, x - steps]
    for loss in surface.exact, surface.approximate:
        values, gradients = loss(np.zeros(len(points), int), points)
        up, down = np.split(values[1:], 2)
        np.testing.assert_allclose(gradients[0], (up - down) / 2e-5, rtol=1e-4, atol=1e-5)


def test_in_a_long_sample_whittles_likelihood_is_near_the_exact_one():
    model = Model(3, 1, 1, True, False, True, True, "exact")
    columns = structural_columns(model, sample(1500).to_numpy()[None])
    surface = Surface(model, columns, np.full((1, len(model.names)), np.nan))
    points = np.random.default_rng(0).uniform(-0.2, 0.2, (3, surface.coordinates.size))
    exact, near = (
        loss(np.zeros(3, int), points)[0] for loss in (surface.exact, surface.approximate)
    )
    assert np.ptp(exact) > 0.1 and abs(exact - near).max() < 0.01


@given(st.integers(0, 1000), st.booleans())
def test_every_point_is_admissible_and_can_be_found_again(seed, full):
    space = Coordinates(Model(2, 3, 2, True, False, full, full, "exact"), np.full(2, True))
    x = np.random.default_rng(seed).uniform(-1.35, 1.35, space.size) + 2 * np.pi * space.periodic
    process = space.process(x, np.nan)
    assert np.linalg.eigvalsh(process.sigma).min() > 0
    for lags in process.ar, -process.ma:
        companion = np.r_[np.hstack(lags), np.eye(2 * len(lags) - 2, 2 * len(lags))]
        assert np.abs(np.linalg.eigvals(companion)).max() < 1
    for again, part in zip(space.process(space.locate(process), np.nan), process, strict=True):
        np.testing.assert_allclose(again, part, rtol=5e-3, atol=1e-9)


def test_a_long_sample_recovers_the_truth():
    fit = fit_to(sample(1200, seed=1), order=(1, 1))
    truth = pd.Series({"d_1": 0.2, "d_2": 0.1, "phi_11_1": 0.4, "theta_22_1": -0.3, "beta_1": 0.5})
    assert (((fit.params - truth) / fit.bse).dropna().abs() < 3).all()
    assert fit.bse["beta_1"] < 0.05


def test_one_series_without_memory_is_the_arma_of_statsmodels(data):
    changes = data.diff().dropna().reset_index(drop=True)
    fit = lm.varfima(changes, "z", order=(1, 1), fixed={"d_1": 0}, starts=3)
    model = ARIMA(changes["z"].to_numpy(), order=(1, 0, 1))
    ours = fit.params[["alpha_1", "phi_11_1", "theta_11_1", "sigma_11"]].to_numpy()
    theirs = model.fit()
    np.testing.assert_allclose(ours, theirs.params, atol=1e-3)
    theirs = model.smooth(ours)
    assert (fit.llf, fit.aic, fit.bic) == pytest.approx((theirs.llf, theirs.aic, theirs.bic))
    np.testing.assert_allclose(fit.resid["z"], theirs.resid, atol=1e-6)
    forecast = fit.forecast(5, alpha=0.1)["z"]
    np.testing.assert_allclose(forecast, theirs.get_forecast(5).summary_frame(alpha=0.1), atol=1e-6)
    assert forecast.index.tolist() == [149, 150, 151, 152, 153]

    errors, tests = theirs.standardized_forecasts_error[0], fit.diagnostics(8)
    box = acorr_ljungbox(errors, [8], model_df=2).iloc[0]
    np.testing.assert_allclose(tests.loc["Ljung-Box", "z"].iloc[[0, 2]], box, rtol=1e-5)
    np.testing.assert_allclose(
        tests.loc["Jarque-Bera", "z"].iloc[[0, 2]], jarque_bera(errors)[:2], 1e-5
    )


@pytest.mark.filterwarnings("ignore:Estimation of VARMA")
def test_full_matrices_without_memory_have_the_likelihood_of_varmax(data):
    fit = fit_to(data, ar="full", ma="full", fixed=SHORT_MEMORY)
    _, sigma, ar, ma = fit.process
    model = VARMAX(fit.disturbances.to_numpy(), order=(1, 1), trend="n", tolerance=0)
    params = np.r_[ar.ravel(), ma.ravel(), np.linalg.cholesky(sigma)[np.tril_indices(2)]]
    assert abs(ar[0, 0, 1]) > 0.01
    assert fit.llf == pytest.approx(model.loglike(params), abs=1e-7)


def test_with_nothing_left_to_search_the_fit_is_the_sample_mean_and_variance(data):
    fit = fit_to(data, (), order=(0, 0), fixed={"d_1": 0})
    np.testing.assert_allclose(fit.params, [0, data["y"].var(ddof=0), data["y"].mean()])
    assert fit.bse["alpha_1"] == pytest.approx(data["y"].std(ddof=0) / 150**0.5)


def test_the_portmanteau_test_is_hoskings_trace_formula(data):
    fit = fit_to(data, order=(0, 0), fixed=SHORT_MEMORY)
    e = (fit.resid - fit.resid.mean()).to_numpy()
    n, inverse = len(e), np.linalg.inv(e.T @ e)
    lagged = {k: e[k:].T @ e[:-k] for k in range(1, 6)}
    traces = sum(np.trace(c.T @ inverse @ c @ inverse) / (n - k) for k, c in lagged.items())
    row = fit.diagnostics(5).loc["Portmanteau", "all"]
    assert (row["statistic"], row["df"]) == pytest.approx((n * (n + 2) * traces, 20))


@pytest.mark.parametrize("presample", ["zero", "drop", "exact"])
def test_forecasts_are_the_mode_and_curvature_of_the_extended_likelihood(data, presample):
    fit = fit_to(data[:60], unit_root=False, trend=True, presample=presample)
    forecast, params = fit.forecast(3), dict(fit.params)
    mean, se = (forecast.xs(name, axis=1, level=1).to_numpy().ravel() for name in ("mean", "se"))

    def loglike(future):
        rows = np.r_[data[["y", "x"]][:60], future.reshape(3, 2)]
        return literal(params, pd.DataFrame(rows, columns=["y", "x"]), presample)[1]

    assert np.abs(approx_fprime(mean, loglike, 0.1, centered=True)).max() < 1e-8
    np.testing.assert_allclose(
        np.linalg.inv(-approx_hess3(mean, loglike, 0.1)).diagonal(), se**2, 1e-6
    )
    assert forecast.index.equals(data.index[60:63])


def test_impulse_responses_return_one_shock_when_put_through_the_model(data):
    fit = fit_to(data, ar="full", ma="full", unit_root=False)
    (d, sigma, ar, ma), params = fit.process, fit.params
    plain = fit.impulse_responses(6, orthogonal=False)
    for k, shock in enumerate(["y", "x"]):
        y, x = plain[shock].to_numpy().T
        w = y - params["beta_1"] * x, x - params["gamma_1"] * np.r_[0, x[:-1]]
        short = np.column_stack([lm.frac_diff(w[i], d[i]) for i in range(2)])
        moving = short - np.r_[[[0, 0]], short[:-1]] @ ar[0].T
        expected = np.r_[[np.eye(2)[k], ma[0][:, k]], np.zeros((5, 2))]
        np.testing.assert_allclose(moving, expected, atol=1e-12)
    impact = fit.impulse_responses(0).to_numpy().reshape(2, 2)
    levels = np.array([[1, params["beta_1"]], [0, 1]])
    np.testing.assert_allclose(impact.T @ impact, levels @ sigma @ levels.T)
    assert impact[0, 1] == 0


def test_simulated_levels_have_exact_draws_as_their_disturbances(data):
    fit = fit_to(data, unit_root=False, trend=True)
    levels, (d, sigma, ar, ma) = fit.simulate(40, size=2, rng=7)[1], fit.process
    w = literal(fit.params, pd.DataFrame(levels, columns=["y", "x"]), "zero")[0]
    expected = lm.simulate_varfima(40, d, sigma, ar=ar, ma=ma, size=2, rng=7)[1, 1:]
    np.testing.assert_allclose(w, expected, atol=1e-10)
    assert levels[0, 1] == pytest.approx(data["x"].iloc[0])


def test_fixing_a_parameter_gives_the_profile_likelihood(data):
    free = fit_to(data, order=(0, 1))
    held = fit_to(data, order=(0, 1), fixed={"beta_1": 0.6})
    others = free.params.drop("beta_1")

    def loss(values):
        return -literal(
            {**dict(zip(others.index, values, strict=True)), "beta_1": 0.6}, data, "zero"
        )[1]

    bounds = [(-0.49, 0.49)] * 2 + [(None, None)] * 7
    best = optimize.minimize(loss, held.params.drop("beta_1") * 0.98, bounds=bounds)
    assert held.llf == pytest.approx(-best.fun, abs=1e-3) and held.llf < free.llf
    assert held.params["beta_1"] == pytest.approx(0.6) and np.isnan(held.bse["beta_1"])
    assert held.df_model == free.df_model - 1


@settings(max_examples=8)
@given(st.floats(-6, 9), st.floats(-6, 9), st.floats(-1e4, 1e4))
def test_rescaling_and_shifting_move_the_estimates_as_theory_says(data, log_y, log_x, shift):
    a, b, options = 10**log_y, 10**log_x, {"order": (0, 1), "ma": "full", "unit_root": False}
    base = fit_to(data, **options)
    moved = fit_to(data.assign(y=a * (data["y"] + shift), x=b * (data["x"] - shift)), **options)
    factors = {"d_1": 1, "gamma_1": 1, "beta_1": a / b, "theta_21_1": b / a, "sigma_12": a * b}
    for name, factor in factors.items():
        assert moved.params[name] / factor == pytest.approx(base.params[name], abs=1e-6)
        assert moved.bse[name] / factor == pytest.approx(base.bse[name], rel=1e-4)
    constant = base.params["alpha_1"] + shift * (1 + base.params["beta_1"])
    assert moved.params["alpha_1"] / a == pytest.approx(constant, rel=1e-6, abs=1e-4)
    assert moved.llf + 149 * np.log(a * b) == pytest.approx(base.llf, abs=1e-6)


@settings(max_examples=4)
@given(st.integers(0, 100))
def test_column_order_is_immaterial_the_covariance_is_valid_and_the_data_are_untouched(seed):
    data = sample(80, seed)
    one, other = (fit_to(data, x, order=(0, 1)) for x in (["x", "z"], ["z", "x"]))
    np.testing.assert_allclose(
        one.params[["beta_1", "d_2", "sigma_13"]], other.params[["beta_2", "d_3", "sigma_12"]], 1e-5
    )
    free = one.bse.dropna().index
    covariance = one.cov_params().loc[free, free].to_numpy()
    assert (covariance == covariance.T).all() and np.linalg.eigvalsh(covariance).min() > 0
    pd.testing.assert_frame_equal(data, sample(80, seed))


def test_a_batch_equals_single_fits():
    samples = [sample(60, seed)[["y", "x"]] for seed in range(2)]
    batch = lm.varfima_arrays(np.array([samples]), order=(0, 1), starts=1)
    for k, one in enumerate(samples):
        single = fit_to(one, order=(0, 1))
        np.testing.assert_allclose(batch.params[0, k], single.params)
        np.testing.assert_allclose(batch.bse[0, k], single.bse)
    assert batch.names == single.params.index.tolist()


def test_the_approval_data_have_rival_modes_and_the_highest_is_found_from_any_start(load_or_skip):
    dgw = load_or_skip("dgw").rename(columns={"capp": "y", "econexp": "x"})
    with pytest.warns(lm.EstimationWarning, match="different points"):
        fit = lm.varfima(dgw, "y", ["x"])
    assert fit.nobs == 79 and len(fit.modes) > 2 and fit.modes["starts"].sum() == 16
    assert fit.llf == pytest.approx(fit.modes["llf"].max())
    for _, mode in fit.modes.iterrows():
        assert mode["llf"] == pytest.approx(literal(mode, dgw, "zero")[1])
    for start in {"d_1": 0.4, "phi_11_1": 0}, {"phi_22_1": -0.33, "theta_22_1": 0.5}:
        other = lm.varfima(dgw, "y", ["x"], start=start)
        np.testing.assert_allclose(other.params, fit.params, rtol=1e-6)


def test_overdifferenced_noise_is_reported_as_on_the_boundary():
    data = pd.DataFrame({"y": np.diff(np.random.default_rng(0).standard_normal(200))})
    with pytest.warns(lm.EstimationWarning, match="d_1 is on the boundary at -0.5"):
        fit = fit_to(data, (), order=(0, 0))
    assert fit.boundary == ("d_1",) and fit.bse.isna().tolist() == [True, False, False]
    with pytest.warns(lm.EstimationWarning, match="MA root is on the boundary"):
        assert fit_to(data, (), order=(0, 1), fixed={"d_1": 0}).boundary == ("theta_11_1",)


def test_a_random_walk_is_reported_as_possibly_nonstationary():
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(200).cumsum()})
    with pytest.warns(lm.EstimationWarning, match="nonstationary"):
        fit_to(data, (), order=(0, 0))


def test_a_search_cut_short_is_reported(data):
    with pytest.warns(lm.EstimationWarning, match="did not converge"):
        assert not fit_to(data, max_iterations=2).converged


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(x=f["x"].mask(f.index == "1990Q1")), "'x' has a gap"),
        (lambda f: f.assign(y=f["y"].mask(f.index == "1990Q1", np.inf)), "'y' is infinite"),
        (lambda f: f.assign(y=4.0), "'y' is constant"),
        (lambda f: f.assign(x=0.1 * np.arange(len(f))), "'x' is constant"),
        (lambda f: f.assign(x=2 * f["y"] + 1), "'x' is collinear with 'y'"),
        (lambda f: f.assign(x=f["y"].shift()), "predicted exactly"),
        (lambda f: f[:9], "Too few observations"),
        (lambda f: f[::-1], "out of time order"),
    ],
)
def test_bad_data_are_refused_by_cause(data, spoil, message):
    with pytest.raises(ValueError, match=message):
        fit_to(spoil(data))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (1, 0, 1)}, r"pair \(p, q\)"),
        ({"order": (-1, 0)}, "AR order"),
        ({"order": (200, 0)}, "Too few observations"),
        ({"ma": "lower"}, "ma must be one of"),
        ({"ar": "full", "presample": "zero"}, "only if it is diagonal"),
        ({"fixed": {"beta1": 0}}, "Did you mean 'beta_1'"),
        ({"fixed": {"d_1": 0.7}}, "between"),
        ({"fixed": {"sigma_12": 0}}, "can be fixed"),
        ({"start": {"sigma_12": 1e6}}, "positive definite"),
        ({"starts": 0}, "starts must be"),
        ({"starts": 10**9}, "LONGMEM_MAX_OPERATIONS"),
    ],
)
def test_impossible_options_are_refused_by_name(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit_to(data, **options)


def test_the_ridge_on_which_beta_grows_without_bound_is_reported(load_or_skip):
    start = {"phi_11_1": 0.83, "phi_22_1": 0.83, "theta_11_1": 0.19, "theta_22_1": 0.19}
    start |= {"sigma_11": 250_000, "sigma_12": -2500, "sigma_22": 25.005}
    with pytest.warns(lm.EstimationWarning, match="ridge"):
        fit = lm.varfima(
            load_or_skip("dgw"), "capp", "econexp", unit_root=False, start=start, starts=1
        )
    assert fit.params["beta_1"] > 50


def test_an_explosive_regressor_is_reported(data):
    with pytest.warns(lm.EstimationWarning, match="gamma_1 is 1.0"):
        fit_to(data.assign(x=data["x"] + 1.05 ** np.arange(150)), order=(0, 0), unit_root=False)


def test_a_poor_start_does_not_keep_the_search_from_the_highest_maximum(load_or_skip):
    approval = load_or_skip("dgw"), "capp", ["econexp"]
    with pytest.warns(lm.EstimationWarning):
        on_a_ridge = lm.varfima(*approval, presample="exact").params
        unaided = lm.varfima(*approval, ar="full")
        misled = lm.varfima(*approval, ar="full", start=on_a_ridge)
    assert misled.llf == pytest.approx(unaided.llf, abs=1e-6)


def test_on_a_ridge_the_standard_error_is_that_of_the_profile_likelihood():
    # One of the simulation chapter's samples, in which beta runs off to 11.5.
    rng = np.random.default_rng(np.random.SeedSequence(2, spawn_key=(0, 50)))
    sigma = [[20.0087, -15.5807], [-15.5807, 26.2968]]
    ar, ma = [np.diag([0.866, -0.329])], [np.diag([0.2982, 0.5001])]
    w = lm.simulate_varfima(80, [-0.1056, 0.0229], sigma, ar=ar, ma=ma, size=25, rng=rng)[2]
    x = (w[:, 1] - 0.1575).cumsum()
    sample = pd.DataFrame({"y": 0.5718 * x + w[:, 0], "x": x})

    fit = lm.varfima(sample, "y", ["x"], starts=1)
    beta, step = fit.params["beta_1"], 0.1
    beside = [
        lm.varfima(sample, "y", ["x"], fixed={"beta_1": held}, start=fit.params, starts=1).llf
        for held in (beta - step, beta + step)
    ]
    assert beta > 10
    # A change in the data's last bits moves this error by up to 3%, and a plain Hessian's by 300%.
    nudged = sample.to_numpy() * (1 + 1e-15 * np.arange(12))[:, None, None]
    errors = np.r_[fit.bse["beta_1"], lm.varfima_arrays(nudged, starts=1).bse[:, -1]]
    assert errors == pytest.approx(step / np.sqrt(2 * fit.llf - sum(beside)), rel=0.06)


def test_a_long_fit_shows_progress_and_a_very_long_one_says_so_first(data, monkeypatch, capsys):
    monkeypatch.delenv("LONGMEM_PROGRESS", raising=False)
    fit_to(data, order=(0, 0))
    capsys.readouterr()  # the first call may compile
    fit_to(data, order=(0, 0))
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(progress, "_LONG_MINUTES", 0)
    fit_to(data, order=(0, 0))
    shown = capsys.readouterr().err
    assert shown.startswith("This fit may take") and "likelihoods" in shown
    monkeypatch.setenv("LONGMEM_PROGRESS", "0")
    fit_to(data, order=(0, 0))
    assert not capsys.readouterr().err
