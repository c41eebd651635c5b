"""``longmem grade``: submissions become marks, feedback and a page of written answers."""

import contextlib
import copy
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import joblib
import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_notebook, new_output
from threadpoolctl import threadpool_limits

from longmem_book.building.storing import write_whole
from longmem_book.coursework.course import Course
from longmem_book.coursework.judging import Fault, Marker
from longmem_book.coursework.masters import (
    grade_id,
    marked_names,
    questions,
    title,
    written_questions,
)
from longmem_book.coursework.pages import feedback_page, written_page
from longmem_book.coursework.results import Result, Scheme
from longmem_book.coursework.roster import name_key
from longmem_book.coursework.running import Run, run_all
from longmem_book.coursework.sheets import one_line, plain, sheet_text
from longmem_book.coursework.submissions import Submission, read_submissions
from longmem_book.coursework.written import exchange_marks, gather
from longmem_core.common import whole_number


@dataclass(frozen=True)
class _Outputs:
    """What one run writes. All of it is named after the table of marks."""

    table: Path

    @property
    def copies(self) -> Path:
        return self.table.with_suffix("")

    @property
    def feedback(self) -> Path:
        return self.table.with_name(f"{self.table.stem}-feedback")

    @property
    def written(self) -> Path:
        return self.table.with_name(f"{self.table.stem}-written.html")

    def taken(self) -> Path | None:
        paths = self.table, self.copies, self.feedback, self.written
        return next((path for path in paths if path.exists()), None)


def _outputs(table: Path | None, default: Path) -> _Outputs:
    if table is None:
        numbered = (default.with_stem(f"{default.stem}-{n}") for n in itertools.count(2))
        return next(o for o in map(_Outputs, itertools.chain([default], numbered)) if not o.taken())
    if table.suffix.lower() != ".csv":
        raise ValueError(f"The output must be a .csv file, not {table}.")
    if taken := _Outputs(table).taken():
        raise ValueError(f"{taken} exists. Choose another name.")
    return _Outputs(table)


def _say(text: str) -> None:
    """Print a line that may hold any name."""
    print(one_line(text), flush=True)


def _fault_notes(faults: Mapping[str, Sequence[Fault]]) -> Iterator[str]:
    for question, found in faults.items():
        for fault in found:
            if not fault.variables:
                yield f"{question} was not marked: its own test fails with {fault.evidence[1][:80]}"
            elif fault.near:
                yield f"{question}: {' or '.join(fault.variables)} {fault.finding}"


def _judge(result: Result, run: Run, master: NotebookNode, seeds: Mapping[str, int]) -> None:
    """Fill in a result from its notebook's run."""
    marker = Marker(master, seeds[result.student])
    result.faults = {name: marker.faults(name, run.answers) for name in result.scheme.coded}
    result.errors = run.errors
    if title(run.cells).startswith("Problem set") and title(run.cells) != title(master.cells):
        result.notes.append("seems to be another problem set")
        result.remarks.append("This notebook seems to be another problem set.")
    used = run.answers.get("seed")
    if isinstance(used, float) and used != seeds[result.student]:
        others = [name for name, seed in seeds.items() if seed == used]
        result.notes.append(
            f"ran with the seed of {others[0]}" if others else "the seed was changed"
        )
        result.remarks.append("This notebook did not use your seed, so its data were not yours.")
    result.notes += [*run.problems, *_fault_notes(result.faults)]
    if run.problems:
        result.remarks.append(f"When it was run again from the top: {'; '.join(run.problems)}.")


def _marked_copy(result: Result, run: Run, master: NotebookNode) -> str:
    """The notebook as it ran, with the hidden tests and the line of each that failed."""
    tests = copy.deepcopy(questions(master))
    for name, faults in result.faults.items():
        tests[name].outputs = [
            new_output("error", ename="Failed", evalue=fault.finding, traceback=[*fault.evidence])
            for fault in faults
        ]
    marked = new_notebook(metadata=master.metadata)
    marked.cells = [*(tests.pop(grade_id(cell), cell) for cell in run.cells), *tests.values()]
    return plain(nbformat.v4.writes(marked)) + "\n"


def _mark_all(
    work: Sequence[tuple[Submission, Result]],
    master: NotebookNode,
    seeds: Mapping[str, int],
    copies: Path,
    timeout: int,
    jobs: int,
) -> None:
    """Run the notebooks side by side, and judge and report each as it ends."""
    wanted = {name: marked_names(test) for name, test in questions(master).items()}
    _say(
        f"Running {len(work)} notebook(s), {jobs} at a time. "
        "Their code has all the rights that you have."
    )
    start = time.monotonic()
    runs = run_all([submission.cells for submission, _ in work], wanted, timeout, jobs)
    with contextlib.closing(runs), threadpool_limits(1):
        for done, (position, run) in enumerate(runs, 1):
            submission, result = work[position]
            _judge(result, run, master, seeds)
            try:
                write_whole(copies / submission.path, _marked_copy(result, run, master))
            except OSError as error:  # such as a name that is too long
                result.notes.append(f"no marked copy: {error.strerror}")
            score = f"{result.file}: {result.total:g} of {result.scheme.out_of:g}"
            minutes, seconds = divmod(round(time.monotonic() - start), 60)
            _say(
                f"[{done}/{len(work)}, {minutes}:{seconds:02}] {'; '.join([score, *result.notes])}"
            )


def grade(
    problem_set: str,
    submissions: Path,
    folder: Path,
    output: Path | None,
    timeout: int,
    jobs: int | None,
) -> None:
    """Write a row for every file handed in, and for every student who handed in none."""
    timeout = whole_number("--timeout", timeout, 1)
    jobs = joblib.cpu_count() if jobs is None else whole_number("--jobs", jobs, 1)
    course = Course(folder)
    seeds, ids, master = course.seeds(), course.ids(), course.master(problem_set)
    if folder.resolve().is_relative_to(submissions.resolve()):
        raise ValueError(f"{submissions} contains the course. Give submissions their own folder.")
    files = read_submissions(submissions, problem_set, seeds, ids)
    outputs = _outputs(output, folder / "marks" / f"{problem_set}.csv")
    # A dry run finds a broken master early, and compiles code that a student would wait for.
    Marker(master, 0)

    answers, sheet = gather(master, files), course.written_file(problem_set)
    begun = exchange_marks(sheet, master, answers)
    scheme = Scheme(
        {name: test.metadata.nbgrader.points for name, test in questions(master).items()},
        {name: asked.points for name, asked in written_questions(master).items() if name in begun},
    )
    results, runnable = [], []
    for file in files:
        result = Result(scheme, file.student, file.path.as_posix(), file.notes)
        result.written = [answer for answer in answers if answer.path == file.path]
        results.append(result)
        if file.cells:
            runnable.append((file, result))
        else:
            result.remarks.append("This file could not be read as a notebook.")
            _say(f"{result.file}: {'; '.join(file.notes)}")
    _mark_all(runnable, master, seeds, outputs.copies, timeout, jobs)
    for student in seeds.keys() - {file.student for file in files}:
        results.append(Result(scheme, student, "", ["no submission"], ["Nothing was handed in."]))
    results.sort(key=lambda result: (not result.student, name_key(result.student)))

    rows = [r.row() | ({"id": ids.get(r.student, "")} if ids else {}) for r in results]
    write_whole(outputs.table, sheet_text(rows))
    _say(f"Wrote {outputs.table}")
    for student in seeds:
        page = feedback_page(master, [result for result in results if result.student == student])
        write_whole(outputs.feedback / f"{problem_set}-{student}.html", page)
    _say(f"Wrote a page for each student in {outputs.feedback}")
    if answers:
        write_whole(outputs.written, written_page(master, answers, sheet))
        _say(f"Wrote {outputs.written}")
    if sheet.exists():
        _say(f"To count the written answers, enter their marks in {sheet} and grade again.")
