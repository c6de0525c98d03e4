"""What can be told of a user's Python by parsing it. Nothing here runs it."""

import ast
import re
import warnings

from hpcartic.forces.user_keys import UserForce

_PYTHON_2_PRINT = re.compile(r"^([ \t]*)print[ \t]+[^(\s].*$", re.MULTILINE)
# Assignments to these are no state of the file's: they are set again, or are in the checkpoint.
_NOT_STATE = re.compile(r"function_slip|(location|orientation)(_new)?")
_STATEFUL_NAMES = {"random", "next", "setattr", "static_var", "location_old", "orientation_old"}
_MUTATORS = {"add", "append", "clear", "extend", "fill", "insert", "pop", "setdefault", "update"}
_PLAIN_MODULES = {
    *("__future__", "copy", "functools", "general_application_utils", "math", "numba", "numexpr"),
    *("multi_bodies_functions", "numpy", "quaternion_integrator", "scipy", "sys"),
}


def parse(text: str) -> ast.Module | None:
    """Give a file's syntax tree, passing over Python 2's prints; None if it has none."""
    for attempt in (text, _PYTHON_2_PRINT.sub(r"\1pass", text).expandtabs()):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(attempt)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
    return None


def root_name(node: ast.AST) -> str:
    """Give the name that an expression such as `a.b[0].c` begins with, or ""."""
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def names_in(tree: ast.AST) -> set[str]:
    """List the names and attributes that are read anywhere in a tree."""
    return {
        node.id if isinstance(node, ast.Name) else node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load)
    }


def imported_modules(tree: ast.AST) -> list[tuple[str, int]]:
    """List the top-level name and the line of each import."""
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(alias.name, node.lineno) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            found.append((node.module or "", node.lineno))
    return [(name.partition(".")[0], line) for name, line in found]


def slip_alone(force: UserForce) -> UserForce | None:
    """Give a legacy file without its forces, if it may give a slip."""
    assert force.legacy is not None and force.file is not None
    calls = tuple(each for each in force.legacy.calls if each != "forces")
    if "slip" not in calls or not _may_give_slip(force.file.text):
        return None
    return force.model_copy(update={"legacy": force.legacy.model_copy(update={"calls": calls})})


def _may_give_slip(text: str) -> bool:
    """Tell whether a file may set a slip, or the torques on blobs, which act as one."""
    return "slip" in text or "blob_torques" in text or _imports_more(parse(text))


def keeps_state(text: str) -> bool:
    """Tell whether a file's functions may remember anything from one call to the next."""
    tree = parse(text)
    if tree is None or _imports_more(tree) or "random" in text or names_in(tree) & _STATEFUL_NAMES:
        return True
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    return any(map(_changes_what_outlives_it, functions))


def _imports_more(tree: ast.Module | None) -> bool:
    """Tell whether a file may have parts that cannot be seen in its own text."""
    return tree is None or any(name not in _PLAIN_MODULES for name, _ in imported_modules(tree))


def _changes_what_outlives_it(function: ast.FunctionDef | ast.Lambda) -> bool:
    nodes = list(ast.walk(function))
    # Only what a call or arithmetic has made is surely the function's own.
    fresh = {
        target.id
        for node in nodes
        if isinstance(node, ast.Assign)
        and not isinstance(node.value, ast.Name | ast.Attribute | ast.Subscript)
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    for node in nodes:
        changed: ast.AST | None = None
        if isinstance(node, ast.Global | ast.Nonlocal):
            return True
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            changed = node
        elif isinstance(node, ast.AugAssign):
            changed = node.target
        elif isinstance(node, ast.Attribute) and node.attr in _MUTATORS:
            changed = node.value if root_name(node) not in ("np", "numpy") else None
        while isinstance(changed, ast.Subscript):
            changed = changed.value
        if isinstance(changed, ast.Attribute) and not _NOT_STATE.fullmatch(changed.attr):
            return True
        if isinstance(changed, ast.Name) and changed.id not in fresh:
            return True
    return False
