"""The verdict on a whole table catches what its cells, taken one at a time, let through."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal

import longmem_core as lm
from longmem_book.writing import Score, gap_strips, mc, published
from longmem_book.writing.joint import joint_test

FRESH_SEEDS = [101, 102]
MEMORIES = np.arange(1, 9) / 20


def efficiency_of_gmm(seed):
    """Table 3 of Tsay (2009), from a twentieth of its replications."""

    def experiment(rng, size, d_e, d_x):
        x, error = (
            lm.simulate_arfima(320, d, size=size, rng=rng) / np.sqrt(lm.arfima_acov(1, d))
            for d in (d_x, d_e)
        )
        series = np.stack([signal.lfilter([1], [1, -0.5], x + error), x], axis=1)[..., 20:]
        record = {}
        for T in (100, 200, 300):
            terms = [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2)]
            columns = lm.md_columns(series[..., :T], terms, 1, demean="full")
            fits = lm.md_adl_arrays(columns[..., 0], columns[..., 1:3], columns[..., 2:])
            record[T] = np.c_[fits.tsls.params[:, 0], fits.gmm.params[:, 0]] - 0.5
        return record

    cells = mc.grid(d_e=MEMORIES, d_x=MEMORIES)
    runs = mc.run(experiment, cells, replications=100, seed=seed, workers=1)
    return runs.summarise(
        lambda draws, _: [{"T": T, "ours": mc.rmse_ratio(*draws[T].T)} for T in draws]
    )


def panel_rmse(seed, stated):
    """The half of Table 1 of Tsay (2008) that is nearest to its stated design, d_u = 0.4."""

    def experiment(rng, size, N, T):
        shocks = rng.standard_normal((2, size, N + 1, T - 2))
        v, w = (shocks[:, :, :1] + shocks[:, :, 1:]) / np.sqrt(2)
        scale = np.resize([1, 0.5], (N, 1))

        def twice_differenced(shocks, d):
            return shocks @ linalg.cholesky(linalg.toeplitz(lm.arfima_acov(T - 2, d - 2)))

        u, record = scale * twice_differenced(w, 0.4 if stated else 0), {}
        for d_x in (0.2, 1.2):
            x = (scale if stated else 1) * twice_differenced(v, d_x)
            x -= x.mean(axis=(1, 2), keepdims=True)
            record[d_x] = (x * u).sum(axis=(1, 2)) / (x * x).sum(axis=(1, 2))
        return record

    cells = mc.grid(N=[10, 20, 30, 40], T=[10, 20, 30, 40, 50, 60])
    runs = mc.run(experiment, cells, replications=400, seed=seed, workers=1)
    return runs.summarise(lambda draws, _: [{"d_x": d, "ours": mc.rmse(draws[d])} for d in draws])


def table_3(ours, **more):
    return Score("tsay2009adl_table3").compare(ours, paper_replications=2000, **more)


def half_of_table_1(ours, **more):
    return Score("tsay2008tscs_table1", d_u=0.4).compare(ours, paper_replications=1000, **more)


@pytest.mark.parametrize("seed", FRESH_SEEDS)
def test_the_adl_design_passes_and_gmm_equal_to_tsls_fails_though_most_of_its_cells_pass(seed):
    right = efficiency_of_gmm(seed)
    assert table_3(right, independent=["d_e", "d_x"]).verdict() == "within_noise"

    no_gain = right.assign(ours=1.0, se=right["se"] / np.sqrt(20), used=2000)
    assert table_3(no_gain).counts()["within_noise"] > 160
    together = table_3(no_gain, independent=["d_e", "d_x"])
    assert (together.verdict(), together.counts()["differs"]) == ("differs", 192)


@pytest.mark.parametrize("seed", FRESH_SEEDS)
def test_the_stated_panel_design_fails_though_most_of_its_cells_pass_and_the_variant_passes(seed):
    stated = panel_rmse(seed, stated=True)
    assert half_of_table_1(stated).counts()["within_noise"] >= 44
    score = half_of_table_1(stated, independent=["N", "T"])
    assert (score.verdict(), score.counts()["within_noise"]) == ("differs", 0)

    score.explain(panel_rmse(seed, stated=False), "The variant.", paper_replications=1000)
    assert (score.verdict(), score.counts()["within_noise"]) == ("explained", 0)


def test_the_limits_are_those_of_the_normal_and_chi_square_tables():
    # Two blocks: the chi-square quantile has the closed form -2 log(level).
    test = joint_test(pd.Series([1.0, -3.0, 0.0, 0.0]), pd.Series([0, 0, 1, 1]))
    level = 0.000465258
    assert (test.mean, test.rms, test.largest) == pytest.approx((-0.5, np.sqrt(2.5), 3))
    assert test.mean_limit == pytest.approx(3.5 / np.sqrt(2))
    assert test.rms_limit == pytest.approx(np.sqrt(-np.log(level)))
    assert test.largest_limit == pytest.approx(3.854, abs=0.001)


@pytest.mark.parametrize("sizes", [[6] * 24, [60, 3, 3, 3], [20] * 3], ids=str)
def test_a_right_design_rarely_fails_even_if_cells_that_share_draws_are_copies(sizes):
    blocks = pd.Series(np.repeat(range(len(sizes)), sizes))
    tables = np.random.default_rng(1).standard_normal((600, len(sizes)))[:, blocks]
    assert sum(not joint_test(pd.Series(z), blocks).passes for z in tables) <= 3


SE = 0.01


def off_by(z):
    """Table 1 of Tsay (2008), with its cells this many standard errors from print."""
    rows = published("tsay2008tscs_table1")
    return rows[["d_x", "N", "T"]].assign(ours=rows["value"] + SE * np.resize(z, 96), paper_se=SE)


def table_1(z):
    return Score("tsay2008tscs_table1").compare(off_by(z), independent=["N", "T"], reason="Off.")


@pytest.mark.parametrize(
    ("z", "expected"),
    [
        ([1, -1], "within_noise"),
        ([-0.8], "differs"),  # all a little low
        ([1.6, -1.6], "differs"),  # right on average, and too scattered
        ([4] + [0] * 95, "within_noise"),  # among 96 cells, chance gives this now and then
        ([6] + [0] * 95, "differs"),
        ([np.nan] + [0] * 95, "differs"),
    ],
)
def test_a_table_fails_by_its_mean_its_scatter_or_one_wild_cell(z, expected):
    assert table_1(z).verdict() == expected


def test_a_stray_cell_of_a_table_that_passes_still_differs():
    assert table_1([4] + [0] * 95).rows["verdict"].tolist() == ["differs"] + ["within_noise"] * 95


def test_a_gap_off_the_scale_is_drawn_beyond_the_last_tick_and_a_legend_says_so():
    assert not gap_strips([table_1([9, -9])]).legends
    figure = gap_strips([table_1([-40, 12, 300, 9])])
    dots, left, right = (points.get_offsets()[:, 0] for points in figure.axes[0].collections)
    assert dots.tolist() == pytest.approx([9] * 24, abs=0.01)
    assert (left.tolist(), right.tolist()) == ([-11] * 24, [11] * 48)
    assert "more than 10 standard errors" in figure.legends[0].texts[0].get_text()


def test_a_departure_that_fails_as_a_whole_does_not_explain_the_cells_that_it_gets_near():
    score = table_1([3]).explain(off_by([2]), "Nearer.")
    assert (score.verdict(), score.counts()["differs"]) == ("differs", 96)


def test_a_departure_that_leaves_wild_cells_explains_the_others_and_not_the_table():
    score = table_1([50]).explain(off_by([20] + [0] * 95), "All but one.")
    assert (score.verdict(), score.counts()["explained"]) == ("differs", 95)
    # The first cell is printed as 0.2565.
    assert score.entries().iloc[0, 3:].tolist() == ["0.4565", "0.03505", "differs", "Off."]
    assert score.departures().iloc[0, 2:].tolist() == ["0.7565", "0.4565"]


def test_a_departure_cannot_be_tested_on_the_cells_that_suit_it():
    with pytest.raises(ValueError, match="needs every cell"):
        table_1([3]).explain(off_by([0]).head(48), "Half of it.")


def test_a_misprint_is_left_out_of_the_test_and_explained():
    rows = published("kim_kim_yang_table2")
    ours = rows.assign(ours=rows["value"].mask(rows["status"] == "misprint", 0.056), paper_se=0.001)
    score = Score("kim_kim_yang_table2").compare(ours, independent=["T"])
    assert (score.counts()["within_noise"], score.verdict()) == (65, "explained")


def test_a_table_of_estimates_is_as_good_as_its_worst_number():
    score = Score("tsay2008tscs_table6")
    printed = dict(score.rows["value"])
    assert score.compare(printed).verdict() == "exact"
    assert score.not_a_result([2], "Cited.").verdict() == "exact"
    assert score.compare({0: 0.0}).verdict() == "differs"
    assert score.explain({0: printed[0]}, "A slip.").verdict() == "explained"
    assert score.stand_in({1: printed[1]}, "Other data.").verdict() == "stand_in"
