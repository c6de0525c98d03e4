"""Decimal commas, as spreadsheets write them in much of the world."""

import re
from dataclasses import replace

from hpcartic.keys.text.files import Lines


def _cell(number: str) -> re.Pattern[str]:
    """Match a whole cell that has a semicolon or a tab, and another cell, on one side of it."""
    cell = rf'[ "]*[+-]?{number}(?:[eEdD][+-]?\d+)?[ "]*'
    return re.compile(rf"(?<=[;\t]){cell}(?=[;\t]|$)|^{cell}(?=[;\t]+[^;\t\n])", re.MULTILINE)


_WITH_COMMA, _WITH_POINT = _cell(r"\d+,\d+"), _cell(r"[\d,]*\.[\d,]+")
_THOUSANDS = re.compile(r'[ "]*[+-]?[1-9]\d{0,2},\d{3}[ "]*')


def with_decimal_points(lines: Lines) -> Lines:
    """Turn a table's decimal commas into points, where they can be nothing else.

    Semicolons leave no doubt. Between tabs, some number must differ from the likes of 1,250, whose
    comma may group digits. A table that has decimal points too is left as it is, to be refused.
    """
    text = "\n".join(lines.texts)
    if "," not in text or (";" not in text and "\t" not in text):
        return lines
    cells = _WITH_COMMA.findall(text)
    is_sure = ";" in text or not all(map(_THOUSANDS.fullmatch, cells))
    if not cells or not is_sure or _WITH_POINT.search(text):
        return lines

    def converted(rows: list[str]) -> list[str]:
        return _WITH_COMMA.sub(lambda cell: cell[0].replace(",", "."), "\n".join(rows)).split("\n")

    return replace(lines, texts=converted(lines.texts), source=converted(lines.source))
