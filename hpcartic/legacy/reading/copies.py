"""Finding the edits in a project's copies of the original's source. They are parsed, never run."""

import ast
import re
from collections.abc import Collection, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcartic.base.messages import warn
from hpcartic.keys.text.files import read_text
from hpcartic.legacy.functions.source import imported_modules, names_in, parse
from hpcartic.legacy.reading import fingerprints
from hpcartic.legacy.reading.calls import ALL_FORCES, NAMES, called_functions, occasions
from hpcartic.legacy.reading.fingerprints import fingerprint, functions_of, shipped, shipped_firm
from hpcartic.legacy.reading.lubrication import is_lubricated
from hpcartic.legacy.reading.options import Options
from hpcartic.legacy.reading.schemes import Scheme

# The original looks for its modules in the folders above the working directory too.
_LEVELS = 4
_MAIN, _STATIC_MAIN = "multi_bodies.py", "multi_bodies_utilities.py"
_OPERATOR = (
    *("get_blobs_r_vectors", "calc_C_matrix_constraints", "C_matrix_vector_prod"),
    "C_matrix_T_vector_prod",
)
_MULTIBLOB_OPERATOR = (
    *("calc_slip", "linear_operator_rigid", "calc_K_matrix", "calc_K_matrix_bodies"),
    *("K_matrix_vector_prod", "K_matrix_T_vector_prod"),
)
_KNOWN_MOBILITY = re.compile(r"(radii_)?(python|C\+\+|numba|pycuda)(_no_wall)?")
# By the attribute of the original's `read` that holds each.
_NUMBERS = {
    **{key: key for key in ("eta", "g", "dt", "blob_radius", "kT", "n_steps", "n_save")},
    **{key: key for key in fingerprints.ARGUMENTS[:5]},
    "theta": "tilt_angle",
}

_AS_FUNCTION = "put your version in user_defined_functions.py (docs/migrating.md)"
_AS_HOOK = (
    "give forces and slip by user_defined_functions.py, and move bodies in its preprocess or "
    "postprocess (docs/migrating.md)"
)


@dataclass
class Edits:
    """How a project's copies differ from the original, where that bears on this input.

    Attributes:
        errors: One for each copy whose physics differs, with the place and the mend.
        arguments: The further keywords that its main script passes to the force functions.
        script: That script.
    """

    errors: list[str] = field(default_factory=list)
    arguments: dict[str, Any] = field(default_factory=dict)
    script: Path | None = None

    def note(self, path: Path, edited: dict[int, str], mend: str) -> None:
        """Record what is edited in a file, given by line."""
        if edited:
            (line, what), *others = sorted(edited.items())
            lines = ", ".join(str(number) for number, _ in others[:8])
            more = f" (and at line{'s' * (len(others) > 1)} {lines})" if others else ""
            self.errors.append(
                f"{path}, line {line}: {what} is not as in RigidMultiblobsWall{more}, and an "
                f"edited copy is never run; {mend}"
            )


def find_edits(options: Options, scheme: Scheme, replaced: Collection[str]) -> Edits:
    """Compare the copies that the original would use with its releases.

    Args:
        replaced: The names of the force module that a user's file takes over.
    """
    edits = Edits()
    for path, tree in _copy(options, edits, _STATIC_MAIN) if scheme.static else ():
        edits.note(path, _script_edits(tree, options, scheme, edits), _AS_HOOK)
    for path, tree in _copy(options, edits, _MAIN):
        edits.script = path
        edited = {} if scheme.static else _script_edits(tree, options, scheme, edits)
        edits.note(path, edited | _edited(tree, _operator(options, scheme)), _AS_HOOK)
    called = called_functions(options, scheme, replaced)
    for path, tree in _copy(options, edits, "multi_bodies_functions.py"):
        used, known = called, shipped()
        if is_lubricated(options):  # that program asks for all forces at once
            used, known = called | {*_reached(tree, [ALL_FORCES])}, known | shipped_firm()
        edited = _law_edits(tree, used, replaced, known)
        edits.note(path, edited, _AS_FUNCTION)
        for line, name in {} if edited else _edited(tree, NAMES - used, known).items():
            warn(f"{path}, line {line}: {name} is edited, but is never called for this input")
    implementation = options.word("blob_blob_force_implementation")
    if "set_blob_blob_forces" in called and "set_blob_blob_forces" not in replaced:
        for library in (name for name in ("numba", "pycuda") if name in implementation):
            for path, tree in _copy(options, edits, f"forces_{library}.py"):
                names = _reached(tree, [f"calc_blob_blob_forces_{implementation}"])
                edits.note(path, _edited(tree, names), f"as blob_blob_force, {_AS_FUNCTION}")
    if not scheme.static:
        name = f"quaternion_integrator_{'rollers' if scheme.rollers else 'multi_bodies'}.py"
        for path, tree in _copy(options, edits, name, f"quaternion_integrator/{name}"):
            names = _reached(tree, ["advance_time_step", scheme.name.removesuffix("_rollers")])
            edits.note(path, _edited(tree, names), _AS_HOOK)
    for name in fingerprints.LIBRARIES:
        for path, tree in _copy(options, Edits(), name):
            if edited := _edited(tree, functions_of(tree)):
                warn(
                    f"{path}, line {min(edited)}: {edited[min(edited)]} is not as in "
                    "RigidMultiblobsWall; this copy is not run, so its edits have no effect"
                )
    if occasions(options, scheme):
        _warn_of_other_programs(options)
    return edits


def _copy(options: Options, edits: Edits, *names: str) -> Iterator[tuple[Path, ast.Module]]:
    """Give the nearest file of one of these names, if there is one, with its syntax tree."""
    above = list(options.path.resolve().parents)[1 : 1 + _LEVELS]
    paths = (folder / name for folder in (*options.folders, *above) for name in names)
    if path := next((each for each in paths if each.is_file()), None):
        if tree := parse(read_text(path)):
            yield path, tree
        else:
            cause = (
                "this is not valid Python, so its physics cannot be compared with the original's"
            )
            edits.errors.append(f"{path}: {cause}")


def _edited(tree: ast.Module, names: Iterable[str], known: Collection[int] = ()) -> dict[int, str]:
    functions = functions_of(tree)
    return {
        functions[name].lineno: name
        for name in names
        if name in functions and fingerprint(functions[name]) not in (known or shipped())
    }


def _reached(tree: ast.Module, first: list[str]) -> list[str]:
    """List some of a module's definitions, and all others that those refer to."""
    functions = functions_of(tree)
    reached = [name for name in first if name in functions]
    for name in reached:
        found = names_in(functions[name]) & functions.keys()
        reached += sorted(each for each in found - {*reached} if not each.startswith("__"))
    return reached


def _operator(options: Options, scheme: Scheme) -> list[str]:
    names = [*_OPERATOR, *(() if scheme.rollers else _MULTIBLOB_OPERATOR)]
    if not _KNOWN_MOBILITY.fullmatch(options.word("mobility_vector_prod_implementation")):
        names.append("set_mobility_vector_prod")
    return names


def _law_edits(
    tree: ast.Module, called: set[str], replaced: Collection[str], known: Collection[int]
) -> dict[int, str]:
    own = {name for name in called if name not in replaced}
    edited, one_blob = _edited(tree, own, known), functions_of(tree).get("calc_one_blob_forces")
    if "calc_one_blob_forces" in own and one_blob and "blob_external_force" in names_in(one_blob):
        # An older release, which calls a function that the present one does not.
        if "blob_external_force" in replaced:
            edited[one_blob.lineno] = "calc_one_blob_forces, which calls blob_external_force,"
        else:
            edited |= _edited(tree, ["blob_external_force"], known)
    return edited


def _for_scheme(script: ast.Module, scheme: Scheme) -> ast.Module:
    """Give a main script without the branches that its tests of the scheme's name rule out."""
    for node in ast.walk(tree := deepcopy(script)):
        if isinstance(node, ast.If) and (holds := _holds(node.test, scheme.name)) is not None:
            (node.orelse if holds else node.body).clear()
    return tree


def _holds(test: ast.expr, scheme: str) -> bool | None:
    """Work out a condition, if the scheme's name alone settles it."""
    match test:
        case ast.BoolOp(operator, parts):
            found, decisive = {_holds(each, scheme) for each in parts}, isinstance(operator, ast.Or)
            return decisive if decisive in found else None if None in found else not decisive
        case ast.Compare(left, [ast.Eq() | ast.NotEq() as operator], [right]):
            name, other = ast.unparse(left).removeprefix("read."), ast.unparse(right)
            if name == "scheme" and isinstance(right, ast.Constant):
                return (right.value == scheme) == isinstance(operator, ast.Eq)
            if (name, other) == ("scheme.find('rollers')", "-1"):
                return ("rollers" not in scheme) == isinstance(operator, ast.Eq)
    return None


def _script_edits(
    tree: ast.Module, options: Options, scheme: Scheme, edits: Edits
) -> dict[int, str]:
    edited, tree = {}, _for_scheme(tree, scheme)
    for statement in fingerprints.physical_statements(tree):
        for key, expression in fingerprints.take_further_arguments(statement).items():
            if (value := _value(expression, tree, options)) is None:
                edited[expression.lineno] = f"the argument {key}"
            else:
                edits.arguments[key] = value
        if fingerprint(statement) not in shipped():
            text = ast.unparse(statement)
            edited[statement.lineno] = f"`{text if len(text) <= 50 else text[:47] + '...'}`"
    return edited


def _value(expression: ast.expr, tree: ast.Module, options: Options) -> float | None:
    """Work out a number that is written out, is a key of the input, or is a name for either."""
    if isinstance(expression, ast.Name):
        settings = [
            each
            for each in fingerprints.script_statements(tree)
            for node in ast.walk(each)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            if node.id == expression.id
        ]
        if len(settings) != 1 or not isinstance(settings[0], ast.Assign):
            return None
        expression = settings[0].value
    owner, _, attribute = ast.unparse(expression).partition(".")
    if owner == "read" and attribute in _NUMBERS:
        return options.number(_NUMBERS[attribute])
    try:
        value = ast.literal_eval(expression)
    except (ValueError, TypeError):
        return None
    return value if isinstance(value, int | float) else None


def _warn_of_other_programs(options: Options) -> None:
    """Point out main scripts under other names, for nothing says whether they run this input."""
    for path in sorted(options.path.parent.glob("*.py")):
        if path.name in (_MAIN, _STATIC_MAIN) or not path.is_file():
            continue
        text = path.read_bytes().decode(errors="replace")
        tree = parse(text) if "ReadInput" in text and "--input-file" in text else None
        if tree and "multi_bodies_functions" in dict(imported_modules(tree)):
            warn(
                f"{path} is a program of your own for such inputs, and is not run; this run is "
                "that of RigidMultiblobsWall's own main script"
            )
