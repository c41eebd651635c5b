"""Each chapter runs to its end with parameters that a reader might try, and scores nothing."""

import json
import re
from pathlib import Path

import pytest

from longmem_book.building.browser.notebooks import outlooks
from longmem_book.building.chapters import find_chapter
from longmem_book.building.execute import execute
from longmem_book.writing.scorecard import MIME_TYPE

ROOT = Path(__file__).parents[2]
TRIALS = [
    ("foundations/long-memory", dict(d=0.2, replications=50)),
    ("foundations/spurious-regression", dict(d=0.1, replications=50)),
    ("adl/theory", dict(T=120, rho=0.8, replications=50)),
    ("adl/simulations", dict(rho=0.8, replications=20)),
    ("adl/simulations", dict(memories=[0.12, 0.33], M=2, replications=20)),
    ("adl/application", dict(approval="p_prap", replications=20, resamples=99)),
    ("panel/theory", dict(N=30, T=24, replications=20)),
    ("panel/simulations", dict(units=[5, 15], periods=[12, 35], replications=20)),
    ("panel/application", dict(measure="oecd", last_year=1978)),
    ("control-function/theory", dict(T=200, rho=-0.3, replications=50)),
    ("control-function/simulations", dict(sample_sizes=[100, 300], phi=0.3, replications=100)),
    ("control-function/application", dict(first="1970Q1", replications=50)),
    ("pdl/theory", dict(q=6, T=150, replications=50)),
    ("pdl/simulations", dict(aggregate="cpiaucns", replications=20)),
    ("pdl/application", dict(aggregate="cpiaucns", max_length=60)),
    ("varfima/theory", dict(T=100, seed=4)),
    ("varfima/simulations", dict(lengths=[60], replications=6, searches=1)),
    ("varfima/reproduction", dict(omit_transpose=False)),
    ("varfima/application", dict(starts=2)),
    ("reference/trust", dict(replications=2)),
    *((name, lighter.parameters) for name, lighter in outlooks(ROOT).items() if lighter.parameters),
]


@pytest.mark.parametrize(("name", "parameters"), TRIALS, ids=[name for name, _ in TRIALS])
def test_a_chapter_runs_with_other_parameters_and_says_so(name, parameters, tmp_path):
    chapter = find_chapter(ROOT, name)
    assert parameters.keys() <= chapter.parameters().keys()
    if reasons := chapter.missing_data():
        pytest.skip(" ".join(reasons))
    executed = execute(chapter, parameters, cwd=tmp_path)
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    prose = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    assert "Changed parameters" in prose
    assert not re.findall(r".*\bnan\b.*", prose)
    assert MIME_TYPE not in json.dumps(outputs)
