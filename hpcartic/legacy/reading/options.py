"""A legacy input file: lines of `key value...`, each value read with its line at hand."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hpcartic.base.messages import located, nearest, shown, suggestion, warn
from hpcartic.errors import InputError
from hpcartic.keys.text.files import Lines, find_file, split_fields, to_number, to_whole_number

BODY_KEYS = ("structure", "obstacle", "articulated")
RUN, GO_ON = "user_defined_functions", "ignore_user_defined_functions"
CUTOFFS = ("blob_blob_cutoff", "body_body_cutoff")

_DEFAULTS = {
    "scheme": "deterministic_forward_euler",
    "dt": "0",
    "n_steps": "0",
    "n_save": "1",
    "initial_step": "0",
    "eta": "1",
    "blob_radius": "1",
    "g": "1",
    "kT": "1",
    "seed": "0",
    "random_state": "None",
    "repulsion_strength": "1",
    "debye_length": "1",
    "repulsion_strength_wall": "1",
    "debye_length_wall": "1",
    "blob_blob_force_implementation": "None",
    "body_body_force_torque_implementation": "None",
    "mobility_blobs_implementation": "python",
    "mobility_vector_prod_implementation": "python",
    "domain": "single_wall",
    "periodic_length": "0 0 0",
    "solver_tolerance": "1e-8",
    "nonlinear_solver_tolerance": "1e-8",
    "omega_one_roller": "0 0 0",
    "free_kinematics": "True",
    "hydro_interactions": "1",
    "force_file": "None",
    "velocity_file": "None",
    "plot_velocity_field": "None",
    "tracer_radius": "0",
    "output_name": "run",
    "save_clones": "one_file_per_step",
    "save_body_mobility": "False",
    "save_blobs_mobility": "False",
    "call_HydroGrid": "False",
    "repulsion_strength_firm": "None",
    "firm_delta": "None",
    "tilt_angle": "0",
    GO_ON: "False",
    **dict.fromkeys((RUN, *CUTOFFS), "None"),
}
# These tune the original's own solver, or belong to physics that another key must switch on.
_WITHOUT_EFFECT = (
    *("update_PC", "rf_delta", "n_relaxation", "slip_file"),
    *("save_velocities", "green_particles", "cells", "sample_HydroGrid", "save_HydroGrid"),
    *("background_Laplace", "diffusion_coefficient", "plot_concentration_field"),
    *("Lub_Cut", "zmin", "zmax", "domType"),
)
KEYS = (*BODY_KEYS, *_DEFAULTS, *_WITHOUT_EFFECT)

_KEY_AND_VALUE = re.compile(r'"?([^\s=:,;"]*)"?\s*[=:,;]?\s*(.*)')


def file_names(text: str) -> list[str]:
    """Split a line into names of files. One in quotes may hold spaces."""
    words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s"]+)', text)]
    if len(words) == 1 and '"' not in text:
        words = re.split("[,;]", words[0])
    return [word.strip(",;") for word in words if word.strip(",;")]


@dataclass(frozen=True)
class Entry:
    """A key's value, and where it was given."""

    key: str
    text: str
    origin: str

    @property
    def where(self) -> str:
        """Begin a message about it."""
        return f"{self.origin}: {self.key}"

    @property
    def files(self) -> list[str]:
        """The files that it names."""
        return file_names(self.text)


class Options:
    """The keys of one input file, with the original's defaults.

    A bad value is noted as an error and a harmless one is given in its place, so that one
    reading finds them all. `raise_errors` ends the reading.

    Args:
        overrides: Keys and values that count as further lines.
    """

    def __init__(self, lines: Lines, overrides: Iterable[tuple[str, str]] = ()) -> None:
        self.path = lines.path
        self.folders = (Path(), lines.path.parent)
        self.bodies: list[Entry] = []
        self.errors: list[str] = []
        self._entries: dict[str, Entry] = {}
        self._refused: set[str] = set()
        entries = [_entry(text, lines.where(index)) for index, text in enumerate(lines.texts)]
        for key, text in overrides:
            if key not in KEYS:
                self.errors.append(f"--set: unknown key {shown(key)}; {suggestion(key, KEYS)}")
            else:
                entries.append(Entry(key, text.strip("[]"), "--set"))
        if not any(entry.key in BODY_KEYS for entry in entries):
            raise InputError(
                f"{self.path} has no bodies; expected [[population]] in a TOML case, or a line "
                "'structure', 'obstacle' or 'articulated' in a RigidMultiblobsWall input"
            )
        for entry in entries:
            self._add(entry)
        self.bodies.sort(key=lambda entry: BODY_KEYS.index(entry.key))

    def _add(self, entry: Entry) -> None:
        if entry.key not in KEYS:
            match = nearest(entry.key, KEYS)
            hint = f"; did you mean '{match}'?" if match else ""
            warn(f"{entry.origin}: the unknown key {shown(entry.key)} is ignored{hint}")
        elif not entry.text.strip("\"' "):
            self.errors.append(f"{entry.where}: its value is missing")
            self._refused.add(entry.key)
        elif entry.key in BODY_KEYS:
            self.bodies.append(entry)
        else:
            earlier = self._entries.get(entry.key)
            if earlier and entry.origin != "--set" and _values(earlier) != _values(entry):
                line = earlier.origin.rpartition(", ")[2]
                warn(f"{entry.where}: {shown(entry.text)} replaces {shown(earlier.text)} of {line}")
            self._entries[entry.key] = entry

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def __getitem__(self, key: str) -> Entry:
        return self._entries.get(key) or Entry(key, _DEFAULTS[key], f"{self.path}, by default")

    def refuse(self, key: str, cause: str) -> None:
        """Note an error in a key's value, unless it has one already."""
        if key not in self._refused:
            self._refused.add(key)
            self.errors.append(f"{self[key].where}: {cause}")

    @contextmanager
    def collecting_errors(self) -> Iterator[None]:
        """Note any `InputError` from a block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.errors.append(str(error))

    def raise_errors(self) -> None:
        """Raise one `InputError` with all of them, if there are any."""
        found = list(dict.fromkeys(self.errors))
        if len(found) > 1:
            lines = "".join(f"\n  {number}. {each}" for number, each in enumerate(found, 1))
            raise InputError(f"{self.path} has {len(found)} obstacles:{lines}")
        if found:
            raise InputError(found[0])

    def warn(self, key: str, cause: str) -> None:
        """Warn about a key's value."""
        warn(f"{self[key].where}: {cause}")

    def word(self, key: str) -> str:
        """Read a value that is text."""
        return self[key].text.strip("\"'")

    def is_none(self, key: str) -> bool:
        """Tell whether a key is switched off."""
        return self.word(key).lower() == "none"

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """Read one of some words, in upper or lower case."""
        word = self.word(key)
        for choice in choices:
            if choice.lower() == word.lower():
                return choice
        self.refuse(key, f"{shown(word)} is not known; {suggestion(word, choices)}")
        return _DEFAULTS[key] if _DEFAULTS.get(key) in choices else choices[0]

    def flag(self, key: str) -> bool:
        """Read True or False."""
        return self.choice(key, ("True", "False")) == "True"

    def numbers(self, key: str, count: int) -> list[float]:
        """Read so many numbers."""
        try:
            fields = [self.word(key)] if count == 1 else split_fields(self[key].text)
            if len(fields) != count:
                raise InputError(f"expected {count} numbers, not {shown(self[key].text)}")
            return [to_number(field) for field in fields]
        except InputError as error:
            self.refuse(key, str(error))
            return [0.0] * count

    def number(self, key: str) -> float:
        """Read one number."""
        return self.numbers(key, 1)[0]

    def positive(self, key: str) -> float:
        """Read a number above zero."""
        if self.number(key) > 0:
            return self.number(key)
        self.refuse(key, f"expected a positive number, not {self[key].text}")
        return 1.0

    def whole(self, key: str, least: int = 0) -> int:
        """Read an integer."""
        try:
            if (value := to_whole_number(self.word(key))) >= least:
                return value
            self.refuse(key, f"expected {least} or more, not {value}")
        except InputError as error:
            self.refuse(key, str(error))
        return least

    @property
    def output_name(self) -> str:
        """What the names of output files begin with."""
        return self.word("output_name").replace("\\", "/")

    def find(self, name: str, entry: Entry) -> Path:
        """Find a file from the working directory, as the original does, or else the input's."""
        with located(entry.where):
            return find_file(name, self.folders)


def _values(entry: Entry) -> list[str | float]:
    """Give what a value means, so that 1 and 1.0 compare equal."""
    try:
        return [to_number(field) for field in split_fields(entry.text)]
    except InputError:
        return [*entry.files]


def _entry(text: str, origin: str) -> Entry:
    parts = _KEY_AND_VALUE.fullmatch(text)
    assert parts is not None
    return Entry(parts[1], parts[2].rstrip(",; \t"), origin)
