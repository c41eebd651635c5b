"""Executing chapters with papermill, and gathering their scorecard rows."""

import csv
import io
import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import joblib
import nbformat
import papermill

from longmem_core.publishing.chapters import Chapter, all_chapters
from longmem_core.publishing.storing import store, write_whole
from longmem_core.replication.scorecard import COLUMNS, MIME_TYPE

# Cores are shared out by chapter, and no progress bar belongs in a stored output.
QUIET_AND_SERIAL = {
    "LONGMEM_PROGRESS": "0",
    "LONGMEM_WORKERS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


class ChapterFailed(RuntimeError):
    """A cell raised an exception."""


def execute(
    chapter: Chapter,
    parameters: Mapping[str, Any] | None = None,
    *,
    cwd: Path,
    progress: bool = False,
) -> nbformat.NotebookNode:
    """The chapter, executed in memory by this environment's Python. No file is written."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    # A kernel named python3 that the user installed elsewhere must not take precedence.
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    try:
        return papermill.execute_notebook(
            chapter.read(),
            None,
            parameters=dict(parameters or {}),
            kernel_name="python3",
            cwd=cwd,
            progress_bar=progress,
            log_output=progress,
            stderr_file=sys.stderr if progress else None,
            request_save_on_cell_execute=False,
            start_timeout=300,
            extra_arguments=["--IPKernelApp.log_level=ERROR"],
        )
    except papermill.PapermillExecutionError as error:
        source = "".join(f"\n    {line}" for line in error.source.splitlines()[:8])
        raise ChapterFailed(
            f"{chapter.name} stopped in code cell {error.exec_count}:{source}\n"
            f"{error.ename}: {error.evalue}"
        ) from None


def _prepare_worker() -> None:
    os.environ.update(QUIET_AND_SERIAL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool


def _refresh(chapter: Chapter) -> tuple[str, float, str]:
    """Execute a chapter in place. Returns its name, the seconds taken and any failure."""
    started = time.perf_counter()
    try:
        store(execute(chapter, cwd=chapter.path.parent), chapter.path)
        failure = ""
    except ChapterFailed as error:
        failure = str(error)
    return chapter.name, time.perf_counter() - started, failure


def gather_scorecard(root: Path) -> str:
    """The text of ``data/scorecard.csv``, from the chapters' stored outputs."""
    rows = [
        row
        for chapter in all_chapters(root)
        for cell in chapter.read().cells
        for output in cell.get("outputs", ())
        for row in csv.DictReader(io.StringIO(output.get("data", {}).get(MIME_TYPE, "")))
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: (row["table"], int(row["row"]))))
    return text.getvalue()


def execute_book(root: Path, chapters: Sequence[Chapter], jobs: int | None = None) -> None:
    """Execute chapters side by side and in place. One that fails or lacks data stays as it is."""
    lacking = {chapter.name: why for chapter in chapters if (why := chapter.missing_data())}
    # Simulations take longest, so they start first.
    runnable = sorted(
        (chapter for chapter in chapters if chapter.name not in lacking),
        key=lambda chapter: not chapter.name.endswith("simulations"),
    )
    summaries = [chapter for chapter in runnable if chapter.reads_scorecard()]
    sources = [chapter for chapter in runnable if chapter not in summaries]
    jobs = max(1, min(jobs or joblib.cpu_count(), len(runnable)))
    print(f"Executing {len(runnable)} chapter(s), {jobs} at a time", flush=True)
    done, failures = 0, []
    with multiprocessing.get_context("spawn").Pool(jobs, _prepare_worker) as pool:
        for stage in (sources, summaries):
            for name, seconds, failure in pool.imap_unordered(_refresh, stage):
                done += 1
                outcome = "failed" if failure else f"{seconds:.0f} s"
                print(f"[{done}/{len(runnable)}] {name}: {outcome}", flush=True)
                failures += [failure] if failure else []
            write_whole(root / "data" / "scorecard.csv", gather_scorecard(root))
    for name, reasons in lacking.items():
        print(f"Not re-executed, so it keeps its stored outputs: {name}. {' '.join(reasons)}")
    if failures:
        raise ChapterFailed("\n\n".join(failures))
