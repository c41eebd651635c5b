"""What a submission earned, and its row in the table of marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from longmem_book.coursework.judging import Fault
from longmem_book.coursework.written import WrittenAnswer


@dataclass(frozen=True)
class Scheme:
    """The marks available. A written question counts once the instructor has begun to mark it."""

    coded: Mapping[str, float]
    written: Mapping[str, float]

    @property
    def out_of(self) -> float:
        return sum(self.coded.values()) + sum(self.written.values())


@dataclass
class Result:
    """One file's outcome, or that of a student who handed in none."""

    scheme: Scheme
    student: str
    file: str = ""
    notes: list[str] = field(default_factory=list)  # for the instructor, and may name others
    remarks: list[str] = field(default_factory=list)  # for the student
    faults: dict[str, list[Fault]] = field(default_factory=dict)  # of the questions that were run
    errors: Mapping[str, str] = field(default_factory=dict)
    written: Sequence[WrittenAnswer] = ()

    @property
    def marks(self) -> dict[str, float]:
        coded = self.scheme.coded.items()
        return {name: points if self.faults.get(name) == [] else 0 for name, points in coded}

    @property
    def written_marks(self) -> dict[str, float | None]:
        """None stands for an answer that awaits its mark. A blank has zero."""
        given = {answer.question: answer.mark for answer in self.written if answer.text}
        return {name: given.get(name, 0) for name in self.scheme.written}

    @property
    def total(self) -> float:
        return sum(self.marks.values()) + sum(filter(None, self.written_marks.values()))

    def row(self) -> dict[str, str | float]:
        """The written marks come last, so that no other column moves when they appear."""
        written = self.written_marks
        awaited = [f"{name} is not marked yet" for name, mark in written.items() if mark is None]
        return {
            "student": self.student,
            "total": self.total,
            "out_of": self.scheme.out_of,
            **self.marks,
            "file": self.file,
            "notes": "; ".join(self.notes + awaited),
            **{name: "" if mark is None else mark for name, mark in written.items()},
        }
