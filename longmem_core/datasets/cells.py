"""From the bytes of a text file or a workbook to rows of cells, each under its line number."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from datetime import date
from pathlib import Path

Rows = dict[int, list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "mac_roman"]
# What other code pages look like as Windows-1252: runs of accents, or symbols within words.
_GARBLED = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[\ufffd¤¦¨¬¯¸ƒ†ˆ‡‹›˜Ÿ]|[a-z][ŠŒŽÀ-Þ]"
    r"|[£¥³¹¼½¾¿±][a-zà-ÿ]{2}|[a-z][£¥³¹¼½¾¿±‚„…‰][a-zà-ÿ]"
)
_INVISIBLE = dict.fromkeys(map(ord, "\x00\x1a\u200b\ufeff"))


class StoredNumber(str):
    """A workbook's number as text. Its point is a decimal point, whatever other cells use."""


def clean(text: str) -> str:
    """Text without stray spaces and invisible marks, and with accents in one form."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def _western(content: bytes) -> str:
    """Text that is not UTF-8, if it reads well as Windows-1252."""
    from charset_normalizer import from_bytes

    lines = {n: line for n, line in enumerate(content.splitlines(), 1) if not line.isascii()}
    as_utf8 = {n: line.decode("utf-8", "replace") for n, line in lines.items()}
    broken = [n for n, line in as_utf8.items() if "\ufffd" in line]
    if 2 * len(broken) <= len(lines):
        raise ValueError(
            f"Line {broken[0]} ({as_utf8[broken[0]][:60]!r}) is not UTF-8, though other lines "
            "are. Retype it, or name the file's encoding with encoding=."
        )
    readings = {n: line.decode("cp1252", "replace") for n, line in lines.items()}
    garbled = [n for n, line in readings.items() if _GARBLED.search(line)]
    if not garbled:
        return content.decode("cp1252")
    best = from_bytes(b"\n".join(lines.values()), cp_isolation=_CODE_PAGES[1:]).best()
    raise ValueError(
        f"The file's encoding is uncertain: in Windows-1252, line {garbled[0]} would read "
        f'{readings[garbled[0]][:60]!r}. Pass encoding="cp1252" if that is right, or another, such '
        f'as encoding="{best.encoding if best else "cp1250"}"; or save the file as UTF-8.'
    )


def decode(content: bytes, encoding: str | None) -> str:
    """A file's text, by the encoding given, else its byte-order mark, else its look."""
    encoding = encoding or next((v for k, v in _MARKS.items() if content.startswith(k)), None)
    if encoding is None and 4 * content.count(0) > len(content):
        even, odd = content[::2].count(0), content[1::2].count(0)
        if max(even, odd) > 10 * min(even, odd):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None and re.search(rb"[\x01-\x08]", content):
        raise ValueError("This is not a text, Excel or Stata file. Save the data as one of those.")
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f'There is no encoding {encoding!r}. Try "utf-8" or "cp1252".') from None
    except UnicodeDecodeError as error:
        if encoding is None:
            return _western(content)
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"Line {line} holds {content[error.start : error.end]!r}, which is not {encoding}. "
            "Name the right encoding with encoding=."
        ) from None


def _split(lines: list[str], separator: str) -> Rows:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line = {}, 1
    try:
        for cells in reader:
            rows[line], line = cells, reader.line_num + 1
    except csv.Error:
        raise ValueError(f"Line {line} opens a quotation mark that is never closed.") from None
    return rows


def _find_separator(lines: list[str]) -> str:
    """The mark that cuts most lines into the same number of cells."""
    sample = [line[:20_000] for line in lines[:500] if line.strip()]

    def share(mark: str) -> float:
        widths = Counter(len(_split([line], mark)[1]) for line in sample)
        return max((n for width, n in widths.items() if width > 1), default=0) / len(sample)

    # On a tie the earlier mark wins, since a comma may be a decimal comma.
    best = max("\t;,|", key=share)
    spaced = share(" ") > 0.5 and re.search(r"(^| )[-+]?\d*[.,]?\d+\s*$", sample[-1])
    return best if share(best) > 0.25 else " " if spaced else ","


def text_rows(text: str, separator: str | None) -> tuple[Rows, str]:
    """The cells of delimited text, and the separator between them."""
    lines = list(io.StringIO(text.translate(_INVISIBLE), newline=None))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        separator, lines[0] = separator or declared[1], "\n"
    if not "".join(lines).strip():
        return {}, ","
    separator = separator or _find_separator(lines)
    rows = _split(lines, separator)
    for line, cells in rows.items():
        inner = [part for cell in cells for part in cell.split("\n")[1:]]
        if any(part.count(separator) >= max(len(cells) - 1, 1) for part in inner):
            raise ValueError(
                f"Line {line} opens a quotation mark that swallows the rows below. Close it."
            )
    return {line: [clean(cell) for cell in cells] for line, cells in rows.items()}, separator


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return StoredNumber(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, date) else clean(str(value))


def sheet_rows(path: Path, sheet: str | None) -> Rows:
    """The cells of the named sheet, or of the only one that holds anything."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(f"There is no sheet {sheet!r}. The sheets are {book.sheet_names}.")
        sheets = {
            name: rows
            for name in (book.sheet_names if sheet is None else [sheet])
            if (rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        }
    except CalamineError as error:
        raise ValueError(f"This workbook cannot be opened ({error}). Save it again.") from None
    if len(sheets) > 1:
        longest = max(sheets, key=lambda name: len(sheets[name]))
        raise ValueError(
            f'Several sheets hold something: {list(sheets)}. Choose one, as in sheet="{longest}".'
        )
    grid = next(iter(sheets.values()), [])
    return {line: [_as_text(value) for value in row] for line, row in enumerate(grid, 1)}
