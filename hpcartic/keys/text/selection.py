"""Matching a header's names to the rows below it, which may have further columns."""

import re
from dataclasses import dataclass, replace

from hpcartic.base.messages import located, shown, warn
from hpcartic.errors import InputError
from hpcartic.keys.text import columns
from hpcartic.keys.text.columns import Layout
from hpcartic.keys.text.files import Lines, separator_of, split_cells, split_fields
from hpcartic.keys.text.headers import Header, words_of

_SAMPLE_ROWS = 1000
_QUANTITY = re.compile(r"\W*\d|\w+[(\[]")  # also "90 deg", "(1, 0, 0, 0)" and "array([..."


@dataclass(frozen=True)
class Selection:
    """The columns to read from rows that have a header.

    Attributes:
        found: The place in the header of each of the layout's columns that it has.
    """

    header: Header
    found: dict[str, int]

    @property
    def places(self) -> list[int]:
        """List the places to read, in the layout's order."""
        return list(self.found.values())

    def cells(self, rows: Lines, index: int) -> list[str]:
        """Split a row. Columns that are not read may be empty, or hold any text."""
        text, width = rows.texts[index], len(self.header.names)
        separator = self.header.separator
        if separator == " " or separator not in text:
            separator = separator_of(text)
        for line in (text, rows.source[rows.numbers[index] - 1]):
            if len(cells := split_cells(line, separator, width)) == width:
                return cells
        if len(cells := split_fields(text)) != width:
            raise InputError(
                wrong_width(text, len(cells), width, f"as named in line {self.header.line}")
            )
        return cells


def select_columns(header: Header, rows: Lines, layout: Layout) -> Selection | None:
    """Find the layout's columns by their names; give None if the names say nothing of the rows."""
    names, where = header.names, f"{rows.path}, line {header.line}"
    first = split_cells(rows.texts[0])
    if len(first) == len(names) + 1 and _has_index(rows, layout, named=True):
        header = replace(header, names=["", *names])
    elif len(first) != len(names) and len(first) in layout.widths and names[0]:
        loses_nothing = len(first) > len(names) or header.commented or len(names) < 6
        is_even = all(len(split_cells(text)) <= len(first) for text in rows.texts[:_SAMPLE_ROWS])
        if loses_nothing and is_even and columns.in_usual_order(names, layout):
            return None
    found = columns.find_columns(header.names, layout, where, _columns_of_text(header, rows))
    selection = Selection(header, found)
    _refuse_mixed_rows(selection, rows)
    return selection


def _columns_of_text(header: Header, rows: Lines) -> set[str]:
    """Name the columns in which at most half of the filled cells are quantities."""
    width = len(header.names)
    sample = [split_cells(text, header.separator, width) for text in rows.texts[:_SAMPLE_ROWS]]
    names = set()
    for place, name in enumerate(header.names):
        cells = [row[place] for row in sample if place < len(row) and row[place]]
        is_aligned = any(len(row) >= width - 1 for row in sample)
        if is_aligned and 2 * sum(bool(_QUANTITY.match(cell)) for cell in cells) <= len(cells):
            names.add(name)
    return names


def _refuse_mixed_rows(selection: Selection, rows: Lines) -> None:
    """Refuse the rows of several frames, as `hpcartic export` writes them."""
    for place, name in enumerate(map(columns.plain_name, selection.header.names)):
        if name in (*columns.FRAME_LABELS, "population") and place not in selection.places:
            values = set()
            for index in range(len(rows)):
                with located(rows.where(index)):
                    values.add(selection.cells(rows, index)[place])
                if len(values) == 1:
                    continue
                change = f"{rows.where(index)}: the {name} changes here"
                if name != "population":
                    mend = "keep the rows of one frame, as `hpcartic export --frames -1` does"
                    raise InputError(f"{change}; {mend}")
                warn(f"{change}, yet all rows are read for one population")
                break


def _has_index(rows: Lines, layout: Layout, named: bool = False) -> bool:
    """Tell whether a column with no name, before the others, numbers or names the rows."""
    sample = [words_of(text) for text in rows.texts[:_SAMPLE_ROWS]]
    labels = [row[0] for row in sample]
    if len(sample[0]) - 1 not in layout.widths and not named:
        return False
    is_counting = labels in ([str(n + start) for n in range(len(labels))] for start in (0, 1))
    if len(sample[0]) not in layout.widths:
        is_distinct = len(set(labels)) == len(labels) and not any("." in each for each in labels)
        return is_counting or (named and is_distinct)
    # A row of blobs at x = 0, 1, 2... may have their radius in its last column.
    radii = {row[-1] for row in sample}
    has_radius = len(radii) == 1 and sample[0][-1].strip("+0.")[:1].isdigit()
    is_typed = len(sample[0]) > 1 and sample[0][1].lstrip("+-").isdigit()
    return is_counting and len(sample[0]) == 4 and not (has_radius and is_typed)


def refuse_index(rows: Lines, layout: Layout) -> None:
    """Refuse rows with no header whose first column counts them."""
    if _has_index(rows, layout):
        raise InputError(
            f"{rows.where(0)}: the first column seems to number the rows; leave it out (in pandas, "
            f"index=False), or name the columns in a line above, as in: index {layout.columns}"
        )


def wrong_width(text: str, found: int, width: int, names: str) -> str:
    """Describe a row with too many or too few numbers."""
    hint = "; if its commas are decimal commas, write points" * ("," in text and found > width)
    return f"expected {width} numbers ({names}), but {shown(text)} has {found}{hint}"
