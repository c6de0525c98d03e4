"""Reading a case from a file, be it TOML or a legacy input."""

import os
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path

from hpcartic.base.messages import located, shown
from hpcartic.base.registry import Registry
from hpcartic.errors import InputError
from hpcartic.io.case.document import Document, case_from_document
from hpcartic.io.case.overrides import Override
from hpcartic.io.case.schema import Case
from hpcartic.keys.rows import Files
from hpcartic.keys.text.files import read_text

# Those of other programs' inputs.
READERS: Registry[Callable[[Path, Sequence[Override]], Case]] = Registry(
    "hpcartic", {"RigidMultiblobsWall": "legacy.reading.reader:load_legacy"}
)

_TOML_LINE = re.compile(r"^[ \t]*(\[\[?[ \t]*population|population[ \t]*=)", re.MULTILINE)
_WINDOWS_PATH = re.compile(r'"((?:[\w .:~-]*\\(?!u[0-9a-fA-F]{4}))+[\w .-]+\.[A-Za-z]\w*)"')


def load_case(path: str | os.PathLike[str], overrides: Sequence[Override] = ()) -> Case:
    """Read a case and the files that it names, with overrides such as "time.steps=10".

    Raises:
        InputError: With the file, and the line or key, that is at fault.
    """
    path = Path(path)
    text = read_text(path)
    if path.suffix.lower() != ".toml" and not _TOML_LINE.search(text):
        return READERS["RigidMultiblobsWall"](path, overrides)
    with located(str(path)):
        return case_from_document(_parse_toml(text), overrides, Files([path.parent, Path()]))


def _parse_toml(text: str) -> Document:
    # TOML would read the backslashes of "shapes\new.vertex" as escapes.
    text = _WINDOWS_PATH.sub(lambda path: re.sub(r"\\+", "/", path[0]), text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(_describe_syntax_error(str(error), text)) from None


def _describe_syntax_error(message: str, text: str) -> str:
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    if place is None:
        return f"this is not valid TOML: {message}"
    line = text.split("\n")[int(place[2]) - 1].strip()
    hints = {
        r"=\s*[+-]?\d+,\d": "write decimals with a point",
        r"\d[dD][+-]?\d": "write exponents with e",
        r"[=\[,]\s*[+-]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
        r"=\s*(True|False)": "write true and false in lower case",
        r"=\s*[A-Za-z]\S*\s*$": "text needs quotes",
        r"\{[^}]*$": "a table in braces must stay on one line",
    }
    hint = next((f"; {hint}" for form, hint in hints.items() if re.search(form, line)), "")
    return f"line {place[2]}: {shown(line)} is not valid TOML ({place[1].lower()}){hint}"
