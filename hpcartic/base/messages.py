"""The wording of errors and warnings."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from hpcartic.errors import InputError, InputWarning

# Control characters but for tab and line feed, the marks that reorder or break a line, and the
# surrogates that stand for a file name's undecodable bytes.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, rather than show."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def warn(message: str) -> None:
    """Tell the user about input that is accepted, but may not do what they expect."""
    warnings.warn(printable(message), InputWarning, stacklevel=2)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the file, line or key before the message of any `InputError` from a block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Find the known word that a misspelt one most resembles, if any does."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower()[:100], by_lower_case, 1)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """End a message about an unknown word: with the nearest spelling, or else all the choices."""
    choices = list(known)
    if match := nearest(word, choices):
        return f"did you mean '{match}'?"
    return f"expected one of {', '.join(choices[:20])}{', ...' * (len(choices) > 20)}"


def shown(value: object) -> str:
    """Quote a user's value in a message, cut short if it is long."""
    text = str(value).lower() if isinstance(value, bool) else " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
