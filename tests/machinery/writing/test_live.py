"""A live figure's chart holds the table's numbers, and bad tables are refused."""

import io

import numpy as np
import pandas as pd
import pytest

from longmem_book.writing import Plot, live, show_live

TABLE = pd.DataFrame({"k": [1, 1, 2, 2, None], "x": [0, 1, 0, 1, 0.5], "y": [0, 1 / 3, 0, 2, 1]})


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(live, "publish", lambda bundle, metadata: outputs.append(bundle))
    monkeypatch.setattr(live, "say", outputs.append)
    return outputs


def test_the_chart_has_every_row_rounded_and_starts_at_the_nearest_setting(shown):
    show_live(TABLE, "k", Plot("x", "y"), start=1.8, caption="Try it.", alt="A line.")
    bundle, caption = shown
    [control], [panel] = (bundle[live.MIME_TYPE][key] for key in ("params", "hconcat"))
    rows = pd.read_csv(io.StringIO(panel["data"]["values"]))
    assert rows["y"].tolist() == [0, 0.333, 0, 2, 1]
    assert np.array_equal(rows["setting"], [0, 0, 1, 1, np.nan], equal_nan=True)
    assert control["bind"]["labels"] == ["1", "2"] and control["value"] == 1
    assert "image/png" in bundle and caption == "*Try it.*"


def test_rounding_error_in_any_number_leaves_the_chart_as_it_was(shown):
    for one in (1, 1 + 1e-13):
        plot = Plot("x", "y", level=one / 3, ylim=(-one / 7, 2.2 * one))
        show_live(TABLE * one, "k", plot, start=1, caption="Try it.", alt="A line.")
    assert shown[0][live.MIME_TYPE] == shown[2][live.MIME_TYPE]


@pytest.mark.parametrize(
    ("table", "plot", "message"),
    [
        (TABLE, Plot("x", "z"), "'z'"),
        (TABLE[:2], Plot("x", "y"), "two values"),
        (TABLE, Plot("x", "y", log="y"), "positive 'y'"),
        (TABLE, Plot("x", "y", marks="pie"), "A mark"),
        (TABLE.assign(y=np.inf), Plot("x", "y"), "finite"),
    ],
)
def test_a_figure_that_cannot_be_drawn_names_the_cause(shown, table, plot, message):
    with pytest.raises(ValueError, match=message):
        show_live(table, "k", plot, start=1, caption="", alt="")
