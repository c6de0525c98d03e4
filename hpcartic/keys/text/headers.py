"""What stands above a table's numbers: titles, comments, and the names of its columns."""

import re
from dataclasses import dataclass

from hpcartic.base.messages import shown, warn
from hpcartic.errors import InputError
from hpcartic.keys.text import columns
from hpcartic.keys.text.columns import Layout, is_column, is_label, is_telling
from hpcartic.keys.text.files import Lines, is_number, separator_of, split_cells, without_comment

_MISSING = re.compile(r"<?n[/.]?[ad]\.?>?|nat|null|none|nil|missing|--?|\?+|\.|\\n", re.IGNORECASE)
_UNIT = re.compile(r"|[-=]+|[(\[].*[)\]]|([pnu\xb5\u03bcmc]?[mNs]|rad|microns?)([/*. ]\S+)?")
_INTRODUCTION = re.compile(r"^[#%!/ \t]*((columns?|cols|fields|format|header)\b[ \t:=]*)?", re.I)
_SYMBOL = re.compile(r"\w|q\w|\w*[\d_]\w*")
_ENCLOSED = re.compile(r"[(\[](.*)[)\]]")
_COMMON_UNIT = re.compile(r",? +in +\S+$")
_LENGTH_UNIT = re.compile(r"[(\[]([nu\xb5\u03bcmc]?m)[)\]]")
# The words that may stand between the names, as in "position (x y z), then quaternion (...)".
_FILLER = re.compile(
    r"(position|location|quaternion|orientation|force|torque|row|line|column|micron)s?|[nu]?m"
    r"|velocity|linear|angular|scalar|first|last|then|and|the|each|per|body|order|is|are|in|item",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 100
# So many names of columns do not meet in a sentence by chance, as x, y and z may.
_TELLING_NAMES = 6


@dataclass(frozen=True)
class Header:
    """The names of a table's columns.

    Attributes:
        line: Where they stand in the file, from 1.
    """

    names: list[str]
    line: int
    separator: str
    commented: bool = False


def words_of(text: str) -> list[str]:
    """Split a line at every kind of separator."""
    return re.findall(r'[^\s,;"]+', text)


def skip_titles(lines: Lines) -> Lines:
    """Leave out the titles and column names above a file's numbers."""
    first = 0
    while first < len(lines) and _is_title(lines.texts[first]):
        first += 1
    return lines[first:] if first else lines


def _is_title(text: str) -> bool:
    """Tell words from a row with a slip of the finger or missing values, which must be reported."""
    words = words_of(text)
    if all(is_number(word) or _MISSING.fullmatch(word) for word in words):
        return text in ("-", "--", ".")
    has_a_word = any(word[:1].isalpha() for word in words) or not any(map(str.isdigit, text))
    is_numeric = any(
        sum(map(is_number, parts)) > len(parts) / 2 for parts in (words, split_cells(text))
    )
    return has_a_word and not is_number(words[0]) and not is_numeric


def find_header(lines: Lines, rows: Lines, layout: Layout) -> Header | None:
    """Find the names of the columns of `rows`, among the titles and comments above them."""
    first_row, width = rows.source[rows.numbers[0] - 1], len(split_cells(rows.texts[0]))
    titles = set(lines.numbers[: len(lines) - len(rows)])
    above = {
        number: (without_comment(text) if number in titles else text).strip(" ")
        for number, text in enumerate(lines.source[: rows.numbers[0] - 1], 1)
    }
    candidates = [
        Header(names, number, separator_of(text), commented=number not in titles)
        for number, text in above.items()
        if (names := _names(text, first_row, width, layout))
    ]
    found = max(candidates, key=_rank, default=None)
    for number, text in above.items():
        where = f"{lines.path}, line {number}"
        is_under_header = found is not None and not found.commented and number > found.line
        if found and number == found.line:
            units = set(_LENGTH_UNIT.findall(text))
            if len(units) > 1:
                warn(f"{where}: the columns' units differ, and nothing is converted")
        elif number in titles and _is_like_a_row(text, rows.texts[0], is_under_header):
            warn(f"{where}: {shown(text)} is taken for a title, and not for a row")
        elif not found and _suggests_another_order(text, width, layout):
            order = layout.spelled(width)
            warn(f"{where}: {shown(text)} is not taken for a header, so the columns are {order}")
    return found


def _rank(header: Header) -> tuple[bool, bool, int]:
    """Prefer known names, then a line to a comment, then the line nearest to the rows."""
    return any(map(is_column, header.names)), not header.commented, header.line


def _listed_names(text: str) -> tuple[list[str], str]:
    """Split a line into what would be its names, without their units, and give its separator."""
    body = _COMMON_UNIT.sub("", _INTRODUCTION.sub("", text))
    if (enclosed := _ENCLOSED.fullmatch(body)) and not re.search(r"[()\[\]]", enclosed[1]):
        body = enclosed[1]
    separator = separator_of(body)
    names = split_cells(columns.BRACKETED_UNIT.sub("", body), separator)
    return [name for name in names if name or separator != "\t"], separator


def _names(text: str, first_row: str, width: int, layout: Layout) -> list[str]:
    """Give the names that a line holds, or none if it is a title or a free comment."""
    names, separator = _listed_names(text)
    if text.startswith("\t") and first_row.count("\t") >= len(names) and first_row[0] != "\t":
        names.insert(0, "")
    if not names or any(map(is_number, names)) or all(map(_UNIT.fullmatch, names)):
        return []
    is_comment = text.lstrip().startswith("#")
    is_list = separator != " " and not is_comment
    telling = sum(map(is_telling, names))
    others = [name for name in names if not is_column(name) and not is_label(name)]
    is_mostly_known = telling >= (2 if is_list else 3) and len(others) < len(names) / 2
    if len(names) == width:
        has_prose = any(" " in name if is_list else not _SYMBOL.fullmatch(name) for name in others)
        begins_like_one = telling >= 3 and is_column(names[0]) and not is_comment
        is_plain = not has_prose and len(set(names)) > 1
        is_no_remark = telling > 1 or not is_comment or all(map(is_column, names))
        if is_mostly_known or begins_like_one or (is_plain and is_no_remark):
            return names
    words = re.findall(r"\w+", _INTRODUCTION.sub("", text))
    picked = columns.complete_set(words, layout)
    if len(picked) == width >= _TELLING_NAMES and all(
        word in picked or _FILLER.fullmatch(word) for word in words
    ):
        return picked
    # Too many or too few names matter if they cast doubt on the usual order.
    return names if is_mostly_known and (is_list or not others) else []


def _is_like_a_row(text: str, first_row: str, is_under_header: bool) -> bool:
    """Tell whether a title could be a row, with a mark of its own for missing values."""
    cells = split_cells(text)
    if not len(cells) == len(split_cells(first_row)) > 2:
        return False
    if is_number(cells[0]) or all(map(_UNIT.fullmatch, cells)):
        return False
    is_list = separator_of(text) == separator_of(first_row) != " "
    is_single_words = " " not in "".join(cells)
    return len(set(cells)) == 1 or (is_list and is_single_words) or is_under_header


def _suggests_another_order(text: str, width: int, layout: Layout) -> bool:
    names, _ = _listed_names(text)
    if width >= _TELLING_NAMES:
        names = columns.complete_set(re.findall(r"\w+", text), layout)
    elif text.lstrip().startswith("#"):
        return False
    is_full = len(names) == width and sum(map(is_telling, names)) > 1
    return is_full and not columns.in_usual_order(names, layout)


def numbered_header(rows: Lines, layout: Layout) -> Header | None:
    """Recognise a first line of 0, 1, 2..., as pandas heads columns that have no names.

    People type such a row too, with spaces, and it is the usual first one of a list of indices.

    Raises:
        InputError: If it could as well be a row.
    """
    separator, cells = separator_of(rows.texts[0]), split_cells(rows.texts[0])
    labels = cells[: cells.index("0")] if "0" in cells else cells
    width = len(cells) - len(labels)
    is_numbered = cells[len(labels) :] == [str(number) for number in range(width)]
    if len(rows) < 2 or width not in layout.widths or not is_numbered:
        return None
    if any(map(is_number, labels)):
        return None
    sample = [split_cells(text) for text in rows.texts[1:_SAMPLE_ROWS]]
    if not labels and all(len(row) == width + 1 and row[0].isdigit() for row in sample):
        labels = [""]
    header = Header([""] * len(labels) + layout.names[:width], rows.numbers[0], separator)
    # A program that writes whole numbers as 1.0 did not write this line as a row.
    values = [cell for row in sample for cell in row]
    has_floats = not any(cell.lstrip("+-").isdigit() for cell in values)
    shows_its_style = any(re.search(r"\.0+$", cell) for cell in values)
    if labels or (has_floats and width >= _TELLING_NAMES):
        return header
    line = f"{rows.where(0)}: {shown(rows.texts[0])}"
    mend = f"put the names {layout.spelled(width)} above it if it is a row, and else in its place"
    if separator == " " and "s" not in layout.names[:width]:
        if has_floats:
            warn(f"{line} is taken for a row, and not for the numbers of the columns; {mend}")
        return None
    if has_floats and shows_its_style:
        warn(f"{line} is taken for the numbers of the columns, and not for a row; {mend}")
        return header
    if layout.of_indices and not has_floats and cells not in map(split_cells, rows.texts[1:]):
        return None
    raise InputError(f"{line} may be a row, or the numbers of the columns; {mend}")
