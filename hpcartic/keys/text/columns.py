"""What the columns of a table hold, and the names that people and programs give them."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hpcartic.base.messages import shown, warn
from hpcartic.errors import InputError


@dataclass(frozen=True)
class Layout:
    """What a table's rows hold.

    Attributes:
        columns: Their names, in the order of a table that has no header.
        widths: How many numbers a row may have.
        optional: The columns after those, of which a table has all or none.
        surplus_rows: Whether rows past the count are left out, rather than refused.
        extras: Further columns, each of which is read only where a header names it.
        of_indices: Whether the columns number things, so that 0, 1, 2... is a likely row.
    """

    columns: str
    widths: tuple[int, ...]
    optional: str = ""
    surplus_rows: bool = False
    extras: tuple[str, ...] = ()
    of_indices: bool = False

    @property
    def names(self) -> list[str]:
        """Name every column but the extras."""
        return f"{self.columns} {self.optional}".split()

    def spelled(self, width: int) -> str:
        """Name the columns of a row of so many numbers, for a message."""
        return " ".join(self.names) if width == len(self.names) else self.columns


BLOBS = Layout("x y z", (3, 4), "radius")
SLIP = Layout("ux uy uz", (3,))
POSES = Layout("x y z s px py pz", (7,), surplus_rows=True)
PLACES = Layout("x y z", (7, 3), "s px py pz", surplus_rows=True)
LOADS = Layout("fx fy fz tx ty tz", (6,))
PAIRS = Layout("first second", (2,), extras=("stiffness", "length"), of_indices=True)
POINTS = Layout("x y z", (3,))
TRIANGLES = Layout("first second third", (3,), of_indices=True)
VELOCITIES = Layout("ux uy uz wx wy wz", (6,))


def _vector(columns: str, stems: str, *others: str) -> dict[str, list[str]]:
    """Spell each component with its axis after or before a stem, and as in `others`."""
    return {
        column: [
            *(form for stem in stems.split() for form in (stem + axis, axis + stem)),
            *(other.split()[number] for other in others),
        ]
        for number, (column, axis) in enumerate(zip(columns.split(), "xyz", strict=True))
    }


_QUATERNION = "q quat quaternion ori orient orientation"
# Each column's names, as `plain_name` gives them.
_SPELLINGS = {
    **_vector(
        "x y z",
        "r pos position positions loc location point coord coordinate c com centre center",
        *("x y z", "points0 points1 points2"),
    ),
    "radius": ["radius", "radii", "rad", "blobradius"],
    "first": ["body1", "bodya", "bodyi"],
    "second": ["body2", "bodyb", "bodyj"],
    "third": [],
    "stiffness": ["stiffness", "springconstant", "kspring", "kbond"],
    "length": ["length", "restlength", "bondlength", "naturallength"],
    "s": [
        *("scalar", "real", "q0", "e0"),
        *(stem + part for stem in _QUATERNION.split() for part in ("s", "w", "r", "scalar")),
    ],
    **_vector("px py pz", _QUATERNION, "q1 q2 q3", "e1 e2 e3", "qi qj qk", "quati quatj quatk"),
    **_vector("ux uy uz", "u v vel velo velocity linearvelocity slip us slipvelocity"),
    **_vector("wx wy wz", "w o om omega \N{GREEK SMALL LETTER OMEGA} spin angvel angularvelocity"),
    **_vector("fx fy fz", "f force"),
    **_vector("tx ty tz", "t tau \N{GREEK SMALL LETTER TAU} tq torque moment"),
}
# Names with several meanings. They stand for a column only if it has none of the above.
_LOOSE_SPELLINGS = {
    **_vector("x y z", "p t", "x0 y0 z0", "x1 x2 x3"),
    "radius": ["r", "a"],
    "first": ["first", "i", "source", "from"],
    "second": ["second", "j", "target", "to"],
    "third": ["third", "k"],
    "stiffness": ["k"],
    "length": ["l", "l0", "r0"],
    "s": ["s", "w", "p0", "pw", "ps"],
    **_vector("px py pz", "p", "i j k", "p1 p2 p3"),
    **_vector("ux uy uz", "s", "u v w", "u1 u2 u3", "v1 v2 v3"),
    **_vector("wx wy wz", "", "w1 w2 w3"),
    **_vector("fx fy fz", "", "f1 f2 f3"),
    **_vector("tx ty tz", "m l", "t1 t2 t3"),
}
_PLAIN_NAMES = {name for names in _SPELLINGS.values() for name in names}
_ALL_NAMES = _PLAIN_NAMES.union(*_LOOSE_SPELLINGS.values())
_ALSO_WORDS = {
    *("a", "i", "first", "second", "third", "source", "target", "from", "to"),
    *("real", "scalar", "radius", "radii", "stiffness", "length"),
}
# What a table of bodies' states holds, as `hpcartic export` writes it, and a key reads in part.
_STATE_NAMES = {
    name for part in (POSES, VELOCITIES, LOADS) for each in part.names for name in _SPELLINGS[each]
}
_ORIENTATION_NAMES = [*_QUATERNION.split(), "rotation", "direction", "angle", "euler", "axis"]

FRAME_LABELS = ("step", "frame", "time", "t", "timestamp")
_LABEL = re.compile(
    r"|(unnamed|level)\d+|index|idx|i|n|no|number|row|name|label|type|population"
    rf"|(copy|body|blob|particle)?(id)?|{'|'.join(FRAME_LABELS)}"
)
# In q[0] and position (x), brackets hold a component and not a unit.
BRACKETED_UNIT = re.compile(r"\s*[(\[{](?![xyzw0-3][)\]}])[^()\[\]{}]*[)\]}]")
_TRAILING_UNIT = re.compile(r"\s*/.*|[_ ](in[_ ])?([nu\N{GREEK SMALL LETTER MU}mc]?m|microns?)$")
_REPEAT = re.compile(r"(?<=^[xyz])\.\d$")  # pandas renames a second x to x.1


def plain_name(name: str) -> str:
    """Strip a column's name of its case, its unit and its punctuation."""
    name = BRACKETED_UNIT.sub("", unicodedata.normalize("NFKC", name).lower())
    return re.sub(r"[\W_]", "", _TRAILING_UNIT.sub("", _REPEAT.sub("", name.strip())))


def is_column(name: str) -> bool:
    """Tell whether a name is that of a column in any layout."""
    return plain_name(name) in _ALL_NAMES


def is_telling(name: str) -> bool:
    """Tell whether a name is that of a column, and no ordinary word."""
    return is_column(name) and plain_name(name) not in _ALSO_WORDS


def is_label(name: str) -> bool:
    """Tell whether a column only numbers or names its rows, as the index of pandas does."""
    return _LABEL.fullmatch(plain_name(name)) is not None


def in_usual_order(names: Sequence[str], layout: Layout) -> bool:
    """Tell whether no name contradicts the layout's own order."""
    # A lone a or r, as in `a b c`, need not be a radius.
    own = {name for column in layout.names if column != "radius" for name in _names_of(column)}
    pairs = list(zip(map(plain_name, names), layout.names, strict=False))
    misplaced = [(name, column) for name, column in pairs if name not in _names_of(column)]
    has_own = len(misplaced) < len(pairs)
    for name, column in misplaced:
        # Another vector's component may stand in along its own axis, as in `s vx vy vz`.
        stands_in = name == column[-1] or (has_own and name not in own and name[-1:] == column[-1])
        if (name in own or name in _PLAIN_NAMES) and not stands_in:
            return False
    return True


def _names_of(column: str) -> list[str]:
    return _SPELLINGS[column] + _LOOSE_SPELLINGS[column]


def _claims(names: Sequence[str], columns: Sequence[str]) -> dict[str, list[int]]:
    """Find, for each of some columns, all the places whose names could mean it."""
    claims: dict[str, list[int]] = {column: [] for column in columns}
    free = dict(enumerate(map(plain_name, names)))
    # In a table of one vector, x, y and z may be its components.
    axes = {column: [column[-1]] for column in claims if len(claims) == 3}
    for spellings in (_SPELLINGS, _LOOSE_SPELLINGS, axes):
        for column, places in claims.items():
            if not places:
                forms = spellings.get(column, [])
                places += [place for place, name in free.items() if name in forms]
                free = {place: name for place, name in free.items() if place not in places}
    return claims


def complete_set(words: Sequence[str], layout: Layout) -> list[str]:
    """Pick from some words the names of all the layout's columns, if each is there once."""
    claims = _claims(words, layout.names).values()
    is_complete = all(len(places) == 1 for places in claims)
    return [words[place] for (place,) in sorted(claims)] if is_complete else []


def find_columns(
    names: Sequence[str], layout: Layout, where: str, of_text: Collection[str]
) -> dict[str, int]:
    """Give the place of each of the layout's columns in a header, which stands at `where`.

    Names that settle nothing, yet contradict nothing, get a warning and the layout's own order.

    Args:
        of_text: The names of the columns that hold words, and not numbers.
    """
    claims = _claims(names, [*layout.names, *layout.extras])
    claims = {each: places for each, places in claims.items() if places or each in layout.names}
    used = {place for places in claims.values() for place in places}
    others = [name for place, name in enumerate(names) if place not in used and not is_label(name)]
    unknown = [name for name in others if not is_column(name)]
    # An unknown column may hold the orientation in another form, such as angles.
    could_be_lost = "s" in claims and any(
        name not in of_text
        or difflib.get_close_matches(plain_name(name), _ORIENTATION_NAMES, cutoff=0.8)
        for name in unknown
    )
    if not could_be_lost and not any(claims[column] for column in layout.optional.split()):
        claims = {each: claims[each] for each in claims if each not in layout.optional.split()}
    missing = [column for column, places in claims.items() if not places]
    repeated = [(column, places) for column, places in claims.items() if len(places) > 1]
    if not missing and not repeated:
        is_of_a_state = len(claims) == len(layout.names) and not layout.of_indices
        expected = _STATE_NAMES if is_of_a_state else set()
        if ignored := [name for name in others if plain_name(name) not in expected]:
            warn(f"{where}: only {' '.join(claims)} are read, and not {_listed(ignored)}")
        return {column: places[0] for column, places in claims.items()}

    if repeated:
        column, places = repeated[0]
        cause = f"{_listed([names[place] for place in places])} could each be {column}"
    elif unknown:
        cause = f"no column is known by the name {_listed(unknown, ' or ')}"
    else:
        cause = f"no column is named {', '.join(missing)}"
    first = next((place for place, name in enumerate(names) if not is_label(name)), 0)
    width = len(names) - first
    if width in layout.widths and in_usual_order(names[first:], layout):
        warn(f"{where}: {cause}, so the columns are taken to be {layout.spelled(width)}")
        return dict(zip(layout.names, range(first, len(names)), strict=False))
    scalar = "; s, or qw, is the scalar part of the quaternion" * ("s" in claims)
    raise InputError(f"{where}: {cause}; name the columns {' '.join(claims)}, in any order{scalar}")


def _listed(names: Sequence[str], joint: str = ", ") -> str:
    return joint.join(map(shown, names[:7])) + ", ..." * (len(names) > 7)
