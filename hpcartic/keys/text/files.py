"""The one way in which users' text files are found, decoded and split into lines and numbers."""

import codecs
import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from hpcartic.base.messages import nearest, shown
from hpcartic.errors import InputError

MAX_FILE_BYTES = 2**31

_READ: ContextVar[tuple[list[Path], ...]] = ContextVar("files read", default=())

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What editors and web pages put in the place of plain characters; \x1a ends a DOS file.
_LOOKALIKES = {
    **dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\f\v", " "),
    **dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a", ""),
    "\N{MINUS SIGN}": "-",
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_COMMA_IN_NUMBER = re.compile(r"[+-]?[\d.]*\d,\d+([ed][+-]?\d+)?", re.IGNORECASE)
# What spreadsheets and Windows' C library write for a failed number would pass for a comment.
_FAILED_NUMBER = re.compile(
    r"#(DIV/0!|N/A\b|VALUE!|REF!|NUM!|NULL!|NAME\?|(?<=1\.#)(INF|IND|[QS]NAN)"
    r"|(NV|N/[DB]|\W?[A-Z/0]+[!?])(?=[,;\t]))"  # the same in other languages
)
_QUOTED = re.compile(r'"([^"]*)"')
_QUOTED_OR_BRACKETED = re.compile(r'"[^"]*"|\([^()]*\)|\[[^][]*\]')
_GROUPED_DIGITS = re.compile(r"[+-]?[\d.]*\d,[\d.,]+([ed][+-]?\d+)?", re.IGNORECASE)
_BEFORE_COMMENT = re.compile(r'(?:"[^"]*"|[^#])*+')
_CONTENT = re.compile(r'[^\s,;"]')
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_FIELD_GAP = re.compile(r"\s*;\s*|(?<![,\s])\s+(?![,\s])")


def find_file(name: str, folders: Sequence[Path]) -> Path:
    """Look for a file in each folder in turn, reading backslashes as folder separators too."""
    spellings = dict.fromkeys([name, name.replace("\\", "/")])
    try:
        paths = [folder / Path(form).expanduser() for folder in folders for form in spellings]
        for path in paths:
            if path.is_file():
                return path
        tried = " or ".join(dict.fromkeys(str(path.parent.resolve()) for path in paths[::-1]))
        siblings = [f.name for path in paths if path.parent.is_dir() for f in path.parent.iterdir()]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot look for the file {shown(name)}: {error}") from None
    match = nearest(paths[-1].name, siblings)
    hint = f"; did you mean '{match}'?" if match and match != paths[-1].name else ""
    raise InputError(f"there is no file {shown(name)} in {tried}{hint}")


@contextmanager
def noting_files() -> Iterator[list[Path]]:
    """List the files that `read_bytes` reads within a block."""
    files: list[Path] = []
    token = _READ.set((*_READ.get(), files))
    try:
        yield files
    finally:
        _READ.reset(token)


def read_text(path: Path) -> str:
    """Read a file in whatever common encoding it has, with plain spaces and line ends."""
    return decode_text(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """Read a file as it is."""
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over {MAX_FILE_BYTES >> 30} GiB, the limit for text")
        if path.is_char_device():
            raise InputError(f"{path} is a device, not a file")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    for files in _READ.get():
        files.append(path.absolute())
    return data


def decode_text(data: bytes, path: Path) -> str:
    """Turn a file's bytes into text, as `read_text` does."""
    text = _decode(data, path).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) / 3:  # ASCII in UTF-16 with no mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is not a text file, or is cut short") from None
        # Keys and numbers are ASCII, so the choice of code page touches only comments and names.
        return data.decode("latin-1")


def to_number(field: str) -> float:
    """Read one finite number, which may have Fortran's D for its exponent."""
    if _NUMBER.fullmatch(field):
        value = float(field.lower().replace("d", "e"))
        if math.isfinite(value):
            return value
    elif _COMMA_IN_NUMBER.fullmatch(field):
        raise InputError(_decimal_comma(field))
    elif not _NOT_FINITE.fullmatch(field):
        raise InputError(f"expected a number, not {shown(field) if field else 'an empty field'}")
    raise InputError(f"{shown(field)} is not a finite number")


def to_whole_number(field: str) -> int:
    """Read an integer, which may be written as a float."""
    value = to_number(field)
    if not value.is_integer():
        raise InputError(f"expected a whole number, not {shown(field)}")
    return int(value)


def is_number(field: str) -> bool:
    """Tell whether a field is meant as a number, be it one that is then refused."""
    return any(form.fullmatch(field) for form in (_NUMBER, _NOT_FINITE, _COMMA_IN_NUMBER))


def split_fields(text: str) -> list[str]:
    """Split a row at spaces, commas or semicolons, but not within brackets.

    Raises:
        InputError: If a comma stands between digits, although something else separates fields.
    """
    if field := quoted_comma(text):
        raise InputError(_decimal_comma(field))
    text = text.replace('"', "").strip().rstrip(",; \t")
    if "," not in text and ";" not in text and "(" not in text:
        return text.split()
    groups = _split_outside_brackets(text, _FIELD_GAP)
    for group in groups:
        if len(groups) > 1 and _COMMA_IN_NUMBER.fullmatch(group):
            raise InputError(_decimal_comma(group))
    return _split_outside_brackets(text, _SEPARATOR)


def quoted_comma(text: str) -> str | None:
    """Find a quoted number with a comma in it, unless the quotes are around the whole row."""
    if _QUOTED.fullmatch(text.strip().rstrip(",;")):
        return None
    return next(filter(_GROUPED_DIGITS.fullmatch, _QUOTED.findall(text)), None)


def separator_of(text: str) -> str:
    """Tell what separates a line's cells: a semicolon, a tab, a comma, or else spaces."""
    bare = _QUOTED_OR_BRACKETED.sub("_", text.strip())
    bare = re.sub(r"\s*,\s*", ",", bare)
    return next((mark for mark in ";\t," if mark in bare), " ")


def split_cells(text: str, separator: str | None = None, least: int = 0) -> list[str]:
    """Split a line by the rules of CSV. Empty cells at its end count only up to `least` cells."""
    separator = separator or separator_of(text)
    text = " ".join(text.split()) if separator == " " else text
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell of over 128 kB
        return [text]
    cells = [cell.strip() for cell in cells]
    while len(cells) > least and not cells[-1]:
        cells.pop()
    return cells


def _split_outside_brackets(text: str, separator: re.Pattern[str]) -> list[str]:
    if "(" not in text:
        return separator.split(text)
    fields, start, scanned, depth = [], 0, 0, 0
    for gap in separator.finditer(text):
        depth += text.count("(", scanned, gap.start()) - text.count(")", scanned, gap.start())
        scanned = gap.start()
        if depth <= 0:
            fields.append(text[start : gap.start()])
            start = gap.end()
    return [*fields, text[start:]]


def _decimal_comma(field: str) -> str:
    return f"{shown(field)} seems to have a decimal comma; write decimals with a point"


@dataclass(frozen=True)
class Lines:
    """The lines of a file that hold something, without their comments.

    Attributes:
        numbers: Where each stands in the file, from 1.
        source: All the file's lines, as they are.
    """

    path: Path
    texts: list[str]
    numbers: list[int]
    source: list[str]

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.path, self.texts[part], self.numbers[part], self.source)

    def where(self, index: int) -> str:
        """Name a line for a message."""
        return f"{self.path}, line {self.numbers[index]}"


def without_comment(text: str) -> str:
    """Cut a line at its first `#` outside quotes."""
    before = _BEFORE_COMMENT.match(text)
    assert before is not None
    return before[0]


def read_lines(path: Path) -> Lines:
    """Read a file in which `#` starts a comment. A row of bare separators counts as blank."""
    text = read_text(path)
    for failure in _FAILED_NUMBER.finditer(text):
        start = text.rfind("\n", 0, failure.start()) + 1
        if "#" not in text[start : failure.start()]:
            line = text.count("\n", 0, start) + 1
            raise InputError(f"{path}, line {line}: '{failure[0]}' is not a finite number")
    source = text.split("\n")
    rows = [without_comment(row).strip() if "#" in row else row.strip() for row in source]
    numbers = [number for number, row in enumerate(rows, 1) if _CONTENT.search(row)]
    return Lines(path, [rows[number - 1] for number in numbers], numbers, source)
