"""From a chapter's scores to the scorecard's files, and back to a summary page."""

import pytest

from longmem_book.building.execute import gather_scorecard
from longmem_book.writing import (
    Page,
    Score,
    count_tables,
    count_verdicts,
    describe,
    output,
    page,
    read_scorecard,
    read_tables,
    records,
    show_cells,
    show_verdicts,
    table_tiles,
    tables_in_words,
    verdict_bars,
)
from longmem_core.common import SHIPPED


@pytest.fixture
def record(tiny, monkeypatch):
    """Store scores in a chapter of the tiny book, and gather its scorecard."""
    monkeypatch.setattr("warnings.showwarning", None)  # restored after Page replaces it

    def record(name, *scores):
        bundles = []
        monkeypatch.setattr(page, "publish", bundles.append)
        Page({}).record(*scores)
        tiny.add(name, tiny.cell("page.record()", shows=bundles))
        for path, text in gather_scorecard(tiny.root).items():
            path.write_text(text, encoding="utf-8")

    return record


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(output, "say", texts.append)
    return texts


def half(M):
    score = Score("tsay2008tscs_table6", M=M)
    return score.compare(dict(score.rows["value"]))


def test_a_table_scored_in_two_chapters_gets_the_worse_verdict_and_the_text_gets_none(record):
    record("first", half(0), Score("tsay2008tscs_text").not_a_result([0, 1, 2], "Cited."))
    assert read_tables()["words"].tolist() == ["Reproduced as stated"]
    record("second", half(1).compare({8: 0.0}, reason="Made up."))
    [table] = read_tables()[["paper", "place", "words"]].values.tolist()
    assert table == ["Tsay (2008)", "Table 6", "Not fully reproduced"]


def test_the_number_as_stated_is_kept_beside_the_one_that_explains(record):
    score = half(0).compare({0: 7.36, 2: 3.0}, reason="Made up.")
    record("chapter", score.explain({0: 19.5944, 2: 2.0}, "A slip."))
    card = read_scorecard(departures=True).fillna(-1)
    assert card[["published", "stated", "departure", "verdict"]].values[:3].tolist() == [
        [19.5944, 7.36, 19.5944, "explained"],
        [12.3269, 12.3269, -1, "exact"],
        [1.5, 3.0, 2.0, "differs"],
    ]


def test_outputs_stored_by_the_first_release_give_its_one_file(tiny):
    row = "tsay2008tscs_table6,0,1.5,1.50,0.15,exact,"
    tiny.add("old", tiny.cell("page.record()", shows=[tiny.scores(row)]))
    [(path, text)] = gather_scorecard(tiny.root).items()
    path.write_text(text, encoding="utf-8")
    assert path.name == "scorecard.csv"
    assert count_verdicts(read_scorecard()).loc["Tsay (2008)", "exact"] == 1


def test_legends_are_in_words(record):
    record("chapter", half(0))
    for figure in (verdict_bars(count_verdicts(read_scorecard())), table_tiles(read_tables())):
        labels = [text.get_text() for text in figure.legends[0].texts]
        assert labels and all(label[0].isupper() and "_" not in label for label in labels)


@pytest.mark.parametrize(
    "table", sorted(path.stem for path in SHIPPED.glob("data/published/*.csv"))
)
def test_every_printed_number_has_a_name_of_its_own_with_no_key_left_in_it(table):
    names = describe(table)
    assert names.is_unique
    assert not names.str.replace(r"\$.*?\$", "", regex=True).str.contains("_|pct|lag1").any()


def test_a_name_gives_the_design_in_words_and_symbols():
    assert (
        describe("kim_kim_yang_table1")[3]
        == r"$T = 250$, $\beta_{0}$, two-step, standard deviation"
    )


def test_readers_see_print_beside_both_of_our_numbers_and_the_tables_verdict(shown):
    score = Score("tsay2008tscs_table6")
    printed = dict(score.rows["value"])
    score.compare({**printed, 0: 25.0}).explain({0: printed[0]}, "A slip.")
    show_cells(score)
    show_verdicts([score])
    cells, verdicts = (
        [
            [cell.strip() for cell in line.split("|")[2:-1]]
            for line in text.splitlines()
            if "|" in line
        ]
        for text in shown
    )
    assert cells[0] == ["Printed", "As stated", "With the change", "Verdict"]
    assert [float(x) for x in cells[2][:3]] == [printed[0], 25, printed[0]]
    assert cells[3][2:] == ["–", "To the digit"]
    assert verdicts[2] == ["15", "1", "Reproduced with a change"]


def test_a_grid_puts_each_of_our_numbers_under_its_printed_one(shown):
    score = Score("tsay2008tscs_table1")
    show_cells(score.compare({**score.rows["value"], 0: 0.5}, reason="Off."), across="T")
    rows = [line.strip("| ").split(" | ") for line in shown[0].splitlines() if "|" in line]
    assert len(rows) == 2 + 2 * 16
    assert rows[0][2:4] == ["$T = 10$", "$T = 20$"]
    assert rows[2][:4] == ["$d_x = 0.4$, $d_u = 0.2$, $N = 10$", "Printed", "0.2565", "0.1672"]
    assert rows[3][:3] == ["Ours", "**0.5000**", "0.1672"]


def test_the_headline_counts_tables_of_results_and_never_those_on_other_data(tmp_path, monkeypatch):
    verdicts = ["exact", "within_noise", "explained", "differs", "stand_in", "not_a_result"]
    lines = [f"tsay2008tscs_table{n},{verdict}" for n, verdict in enumerate(verdicts, 1)]
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "scorecard_tables.csv").write_text(
        "\n".join(["table,verdict", *lines]), "utf-8"
    )
    monkeypatch.setattr(records, "current_book", lambda: tmp_path)
    assert count_tables(read_tables()).to_numpy().tolist() == [[2, 1, 1, 1]]
    assert tables_in_words(read_tables()) == (
        "The papers print 5 tables of results. We reproduce 2 as the paper describes them, 1 after "
        "a change that we name and 1 only in part or not at all. We lack the data for the other 1."
    )
