"""What the site holds for a browser. tests/book/browser runs it."""

import json
import re
import tomllib
import zipfile

import nbformat
import pytest

from longmem_book.building.browser.notebooks import outlooks
from longmem_book.building.browser.packages import CARRIED, FROM_PYODIDE

SETTINGS = """
[light]
parameters = { draws = 50, sizes = [10] }
minutes = 2
[heavy]
minutes = 3
"""
PARAMETERS = "more_draws = 5000\ndraws = 5000  # for each design\nsizes = [\n    10,\n    20,\n]"


def test_the_site_offers_each_chapter_and_publishes_nothing_private(tiny):
    tiny.add("light", tiny.cell(PARAMETERS, tags=["parameters"]))
    tiny.add("heavy")
    tiny.add("part/downloading", tiny.cell('lm.load("dgw")'))
    (tiny.root / "book/browser.toml").write_text(SETTINGS, "utf-8")
    (tiny.root / "data/private.csv").write_text("salary\n1\n", "utf-8")

    built = tiny.longmem("build", "--no-execute")

    assert built.status == 0, built.err
    site = tiny.root / "_build/html"
    light, heavy, downloading = (
        (site / f"book/{name}.html").read_text("utf-8")
        for name in ("light", "heavy", "part/downloading")
    )
    assert '"../lite/lab/index.html?path=light.ipynb"' in light and "2 minutes" in light
    assert "3 minutes" in heavy and "<code>longmem run heavy</code>" in heavy
    assert '"../../lite/lab/index.html?path=part/downloading.ipynb"' in downloading
    assert "downloads data" in downloading and "downloads data" not in light

    note, _, parameters = nbformat.read(site / "lite/files/light.ipynb", 4).cells
    assert "`draws = 50`" in note.source
    assert parameters.source == "more_draws = 5000\ndraws = 50  # for each design\nsizes = [10]"

    python = json.loads((site / "lite/python.json").read_text("utf-8"))
    assert python["pyodide"].startswith("https://") and python["pyodide"].endswith("314.0.3/full/")
    names = [
        name for w in python["wheels"] for name in zipfile.ZipFile(site / "lite" / w).namelist()
    ]
    assert {"longmem_files/data/bundled/nile.csv", "formulaic/__init__.py"} <= set(names)
    assert not [name for name in names if "private" in name or name.endswith((".ipynb", ".pyc"))]


def test_no_browser_leaves_out_jupyterlite_and_its_buttons(tiny):
    tiny.add("one")
    assert tiny.longmem("build", "--no-execute", "--no-browser").status == 0
    site = tiny.root / "_build/html"
    assert not (site / "lite").exists() and "lite/" not in (site / "book/one.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("lock", "message"),
    [(None, "no readable pyodide-lock.json"), ('{"packages": {}}', "lacks pyodide.mjs")],
)
def test_a_folder_that_is_not_pyodide_is_refused_before_anything_runs(tiny, lock, message):
    tiny.add("one", "1 / 0")
    if lock:
        (tiny.root / "pyodide-lock.json").write_text(lock, "utf-8")
    built = tiny.longmem("build", "--pyodide", str(tiny.root))
    assert built.status == 1 and message in built.err and not built.out


@pytest.mark.parametrize(
    ("settings", "message"),
    [("[one]\nslow = true", "malformed"), ("[one]\nparameters = { n = 1 }", "sets n, which one")],
)
def test_a_mistake_in_the_settings_is_named(tiny, settings, message):
    tiny.add("one")
    (tiny.root / "book/browser.toml").write_text(settings, "utf-8")
    built = tiny.longmem("build")
    assert built.status == 1 and message in built.err


def test_every_simulation_chapter_of_the_book_is_lightened(root):
    simulations = [x for name, x in outlooks(root).items() if name.endswith("/simulations")]
    assert simulations and all(outlook.parameters for outlook in simulations)


def test_a_browser_loads_every_dependency_but_the_two_that_it_does_without(root):
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    names = {re.match(r"[\w-]+", requirement)[0] for requirement in project["dependencies"]}
    assert names - {*FROM_PYODIDE, *CARRIED} == {"numba", "pooch"}
