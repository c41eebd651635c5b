"""What a master notebook holds, and the handout that is made from it."""

import ast
import copy
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from nbgrader import preprocessors, utils

from longmem_core.markup import escape_markdown

_INSTRUCTIONS = """\
## How to work

This copy is for **{student}**. Its data come from your own seed, so your numbers will differ from
everyone else's. You need Jupyter and a plain install of `longmem`.

- Put your code in place of each `raise NotImplementedError()`. Add cells if you like, but do not
  change the seed or overwrite the data.
- The cell after each answer names the variables that are `marked`, and checks them for common
  slips. Passing is no guarantee: marks come from further tests. A question is all or nothing.
- Answers are numbers, or lists, arrays or Series of numbers. Do not round them: they must be right
  to about four significant figures unless the question says otherwise.
- Where a question says *by hand*, use NumPy and SciPy, and keep `longmem` for checking your work.
- Answer each question headed *Explain* in a few sentences, in the cell below it. Your instructor
  reads these. Plots, and other questions asked in passing, carry no marks.
- Before you hand in, choose *Restart Kernel and Run All Cells*. Keep the file's name. The marker
  runs the notebook again from the top, alone in an empty folder, and no cell should take more than
  a minute. Unlike Jupyter, it carries on past an error, so you may leave a question unanswered.
"""


def grade_id(cell: NotebookNode) -> str:
    """nbgrader's name for a cell, or nothing."""
    return cell.metadata.get("nbgrader", {}).get("grade_id", "")


def _is_question(cell: NotebookNode) -> bool:
    return cell.cell_type == "code" and utils.is_grade(cell) and cell.metadata.nbgrader.points > 0


def questions(master: NotebookNode) -> dict[str, NotebookNode]:
    """The test cells that carry marks, by name."""
    return {grade_id(cell): cell for cell in master.cells if _is_question(cell)}


class WrittenQuestion(NamedTuple):
    """A question that the instructor marks."""

    prompt: str
    model_answer: str
    points: float


def written_questions(master: NotebookNode) -> dict[str, WrittenQuestion]:
    """The answer cells that hold prose, by name. Each one's prompt is the cell above it."""
    return {
        grade_id(cell): WrittenQuestion(
            above.source, cell.source, cell.metadata.nbgrader.get("points", 0)
        )
        for above, cell in itertools.pairwise(master.cells)
        if cell.cell_type == "markdown" and utils.is_solution(cell)
    }


def title(cells: Sequence[NotebookNode]) -> str:
    """A notebook's first line, without its heading mark."""
    return cells[0].source.partition("\n")[0].lstrip("# ")


def headings(master: NotebookNode) -> dict[str, str]:
    """The heading above each question, without its marks."""
    found, heading = {}, ""
    for cell in master.cells:
        if cell.cell_type == "markdown" and cell.source.startswith("## "):
            heading = re.sub(r" *\(\S+ marks?\)", "", cell.source[3:].partition("\n")[0])
        elif _is_question(cell):
            found[grade_id(cell)], heading = heading or grade_id(cell), ""
    return found


def marked_names(test: NotebookNode) -> list[str]:
    """The variables in a test cell's line ``marked = [a, b]``."""
    for statement in ast.parse(test.source).body:
        match statement:
            case ast.Assign(targets=[ast.Name(id="marked")], value=ast.List(elts=names)):
                return [ast.unparse(name) for name in names]
    raise ValueError(f"The test cell {grade_id(test)} needs a line such as `marked = [a, b]`.")


def with_seed(master: NotebookNode, seed: int) -> NotebookNode:
    """A copy of the master that draws its data from this seed."""
    notebook = copy.deepcopy(master)
    cells = [cell for cell in notebook.cells if grade_id(cell) == "seed"]
    if not cells:
        raise ValueError("The master notebook needs a read-only cell whose nbgrader ID is `seed`.")
    cells[0].source = f"seed = {seed}"
    return notebook


def handout(master: NotebookNode, student: str, seed: int) -> NotebookNode:
    """A student's copy: their seed, no solutions, no hidden tests and no outputs."""
    notebook = with_seed(master, seed)
    instructions = _INSTRUCTIONS.format(student=escape_markdown(student))
    notebook.cells.insert(1, new_markdown_cell(instructions, id="instructions"))
    for step in (
        preprocessors.ClearOutput,
        preprocessors.ClearSolutions,
        preprocessors.ClearHiddenTests,
        preprocessors.LockCells,
    ):
        notebook, _ = step().preprocess(notebook, {})
    for cell in notebook.cells:
        cell.source = cell.source.rstrip()
    return notebook
