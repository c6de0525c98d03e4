"""Users' names and units in scripts that matplotlib's own fonts lack."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.font_manager import fontManager

from hpcartic.base.messages import shown, warn

# Fonts for Chinese, Japanese and Korean that Linux and macOS commonly have.
_FALLBACKS = (
    *("WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback", "IPAGothic"),
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Arial Unicode MS"),
)
_MISSING_GLYPH = re.compile(r"Glyph (\d+) .*missing from")
_MISSING_IN_FORMULA = re.compile(r"does not have a glyph for .*\[U\+(\w+)\]")
_FOLLOW_UP = re.compile(r"Matplotlib currently does not support \w+ natively")


def fallback_fonts() -> list[str]:
    """List those of the fonts for other scripts that are installed."""
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _FALLBACKS if name in installed]


@contextmanager
def missing_glyphs_in_one_line() -> Iterator[None]:
    """Gather matplotlib's complaints, of which it makes several for each character."""
    missing: list[int] = []
    show_other, formulas = warnings.showwarning, logging.getLogger("matplotlib.mathtext")

    def show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        if found := _MISSING_GLYPH.match(str(message)):
            missing.append(int(found[1]))
        elif not _FOLLOW_UP.match(str(message)):
            show_other(message, *args, **kwargs)

    def is_other(record: logging.LogRecord) -> bool:
        if found := _MISSING_IN_FORMULA.search(record.getMessage()):
            missing.append(int(found[1], 16))
        return found is None

    formulas.addFilter(is_other)
    try:
        with warnings.catch_warnings():
            for pattern in (_MISSING_GLYPH, _FOLLOW_UP):
                warnings.filterwarnings("always", pattern.pattern)
            warnings.showwarning = show
            yield
    finally:
        formulas.removeFilter(is_other)
    if missing:
        characters = shown("".join(map(chr, dict.fromkeys(missing))))
        warn(f"the figure's fonts lack {characters}, and show a placeholder for each")
