"""Tables of numbers in text files: blobs, poses, slip and loads."""

from pathlib import Path

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.base.messages import located, warn
from hpcartic.errors import InputError
from hpcartic.keys.text import columns
from hpcartic.keys.text.columns import Layout
from hpcartic.keys.text.decimals import with_decimal_points
from hpcartic.keys.text.files import (
    Lines,
    is_number,
    quoted_comma,
    read_lines,
    separator_of,
    split_cells,
    split_fields,
    to_number,
    to_whole_number,
)
from hpcartic.keys.text.headers import Header, find_header, numbered_header, skip_titles, words_of
from hpcartic.keys.text.selection import Selection, refuse_index, select_columns, wrong_width

_BLOCK_ROWS = 10_000
_COUNTED_SUFFIXES = (".vertex", ".clones", ".slip", ".config")


def read_table(
    path: Path, layout: Layout, counted: bool | None = None, names_in_comments: bool = True
) -> tuple[Floats, Lines]:
    """Read a table into the layout's order of columns, and give the line that each row came from.

    If it names any of the layout's extras, all of them follow, and those that it lacks are NaN.

    Args:
        counted: Whether the first line must hold the number of rows. By default it must in files
            with RigidMultiblobsWall's suffixes, and may in others.
        names_in_comments: Whether a comment can name the columns, or only earns a warning.
    """
    lines = with_decimal_points(read_lines(path))
    top = skip_titles(lines)
    if not top:
        raise InputError(f"{path} holds no numbers; expected rows of {layout.columns}")
    if counted is None:
        counted = path.suffix.lower() in _COUNTED_SUFFIXES or _begins_with_count(top, layout)
    rows = skip_titles(top[1:]) if counted else top
    header = find_header(lines, rows, layout) if rows else None
    may_be_numbered = not counted or len(rows) == read_count(top, 0, "rows") + 1
    if header is None and may_be_numbered and (header := numbered_header(rows, layout)):
        rows = rows[1:]
    if counted:
        rows = _counted_rows(top, rows, layout)
    elif header and not header.commented:
        rows = _with_labelled_rows(lines, rows, header)
    if header and header.commented and not names_in_comments:
        _warn_of_comment(header, layout, path)
        header = None
    selection = select_columns(header, rows, layout) if header and rows else None
    if not counted:
        _check_empty_rows(rows, header)
        if selection is None:
            refuse_index(rows, layout)
    numbers = _parse_rows(rows, layout, selection)
    if selection and selection.found.keys() & layout.extras:
        read, absent = (
            dict(zip(selection.found, numbers.T, strict=True)),
            np.full(len(rows), np.nan),
        )
        numbers = np.column_stack([read.get(n, absent) for n in (*layout.names, *layout.extras)])
    return numbers, rows


def _begins_with_count(lines: Lines, layout: Layout) -> bool:
    """Tell a count, which further numbers may follow, from a row that lacks some."""
    with located(lines.where(0)):
        first = split_fields(lines.texts[0])
    rows = skip_titles(lines[1:])
    has_poses = layout.surplus_rows and len(rows) > 0 and len(split_cells(rows.texts[0])) == 7
    if len(first) >= (7 if has_poses else min(layout.widths)):
        return False
    if first[0] == "0":  # or else the index of an empty row
        return not rows
    if separator_of(lines.texts[0]) == " ":
        return is_number(first[0])
    if first[0] == str(len(rows)) and len(first) > 1 and lines.texts[0][-1] in ",;":
        warn(f"{lines.where(0)}: this is taken for the count, and not for a row that lacks values")
    return first[0] == str(len(rows))


def read_count(lines: Lines, index: int, what: str) -> int:
    """Read the count that a line begins with. Real files carry further numbers after it."""
    if index >= len(lines):
        raise InputError(f"{lines.path} ends before the number of {what}")
    with located(f"{lines.where(index)}: the number of {what}"):
        count = to_whole_number(words_of(lines.texts[index])[0])
        if count < 0:
            raise InputError(f"expected 0 or more, not {count}")
    return count


def _counted_rows(top: Lines, rows: Lines, layout: Layout) -> Lines:
    count = read_count(top, 0, "rows")
    if count == len(rows):
        return rows
    disagreement = f"{top.where(0)}: the count is {count}, but {len(rows)} rows follow"
    if count > len(rows):
        raise InputError(f"{disagreement}; the file is cut short, or the count needs mending")
    # Were the count's line left out, the first pose's x would be taken for it.
    first = words_of(top.texts[0])
    is_a_row = len(first) == len(words_of(rows.texts[0])) == 3 or (
        len(first) == 7 and any(field.strip("0.") for field in first[3:])
    )
    if is_a_row or "," in top.texts[0].rstrip(", ") or not layout.surplus_rows:
        raise InputError(f"{disagreement}; the first line must hold the number of rows")
    warn(f"{disagreement}; only the first {count} are used")
    return rows[:count]


def _with_labelled_rows(lines: Lines, rows: Lines, header: Header) -> Lines:
    """Take back the rows under a header that have so much text as to pass for titles."""
    for index in range(lines.numbers.index(header.line) + 1, len(lines) - len(rows)):
        cells = split_cells(lines.texts[index], header.separator)
        if len(cells) == len(header.names) and any(map(is_number, cells)):
            return lines[index:]
    return rows


def _warn_of_comment(header: Header, layout: Layout, path: Path) -> None:
    if not columns.in_usual_order(header.names, layout):
        warn(
            f"{path}, line {header.line}: as in RigidMultiblobsWall, the columns are "
            f"{layout.columns} whatever a comment says; to go by these names, remove the #"
        )


def _check_empty_rows(rows: Lines, header: Header | None) -> None:
    """Report bare separators, which is how pandas writes a row of missing values."""
    separator, filled = separator_of(rows.texts[0]), set(rows.numbers)
    empty = separator * (len(split_cells(rows.texts[0], separator)) - 1)
    first = header.line if header and not header.commented else rows.numbers[0]
    for number in range(min(first, max(rows.numbers[0] - 1, 1)), len(rows.source) + 1):
        if number in filled or not empty:
            continue
        line = rows.source[number - 1].replace('"', "")
        if line == empty or (separator != " " and empty in line and not line.strip(",; \t")):
            problem = f"{rows.path}, line {number}: this row has no values"
            # Spreadsheets pad a table with such rows, and editors leave spaces on blank lines.
            if separator != " " and first < number < rows.numbers[-1]:
                raise InputError(f"{problem}; fill it in, or remove it")
            warn(f"{problem}, and is left out")
            return


def _parse_rows(lines: Lines, layout: Layout, selection: Selection | None) -> Floats:
    """Parse block by block, so that one odd row does not slow a whole file down."""
    blocks, widths = [], (len(selection.places),) if selection else layout.widths
    for first in range(0, len(lines), _BLOCK_ROWS):
        part = lines[first : first + _BLOCK_ROWS]
        block = _parse_quickly(part.texts)
        if selection and block is not None:
            is_whole = block.shape[1] == len(selection.header.names)
            block = block[:, selection.places] if is_whole else None
        if block is None or block.shape[1] not in widths or not np.isfinite(block).all():
            block = _parse_carefully(part, widths, layout, selection)
        blocks.append(block)
        widths = (block.shape[1],)
    return np.ascontiguousarray(np.concatenate(blocks)) if blocks else np.empty((0, widths[0]))


def _parse_quickly(texts: list[str]) -> Floats | None:
    """Read at NumPy's speed what has one kind of separator throughout; else give None."""
    plain = "\n".join(texts).replace("D", "e").replace("d", "e")
    if '"' in plain and any(map(quoted_comma, texts)):
        return None
    rows = [row.rstrip(",; \t") for row in plain.replace('"', "").split("\n")]
    separator = next((mark for mark in ";," if mark in rows[0]), None)
    try:
        return np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def _parse_carefully(
    lines: Lines, widths: tuple[int, ...], layout: Layout, selection: Selection | None
) -> Floats:
    rows = []
    for index, text in enumerate(lines.texts):
        with located(lines.where(index)):
            if selection:
                cells = selection.cells(lines, index)
                fields = [cells[place] for place in selection.places]
            elif len(fields := split_fields(text)) not in widths:
                names = layout.spelled(widths[0])
                raise InputError(wrong_width(text, len(fields), widths[0], names))
            rows.append([to_number(field) for field in fields])
            widths = (len(fields),)
    return np.array(rows)


def format_table(rows: Floats, counted: bool = True) -> str:
    """Write rows with the fewest digits that read back to the same numbers."""
    row_format = " ".join(["%r"] * rows.shape[1]) + "\n"
    return f"{len(rows)}\n" * counted + (row_format * len(rows)) % tuple(rows.ravel().tolist())
