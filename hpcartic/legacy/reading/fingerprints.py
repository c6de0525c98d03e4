"""Checksums that recognise pieces of the original's source, whatever their layout and printing.

`shipped.txt` has those of its releases, and `shipped_firm.txt` those of the force module of its
lubrication program. `scripts/fingerprint_original.py` makes both.
"""

import ast
import re
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from hpcartic.legacy.functions.source import names_in, root_name

SHIPPED = Path(__file__).with_name("shipped.txt")
SHIPPED_FIRM = SHIPPED.with_name("shipped_firm.txt")

# The rest of the original that holds physics. Which parts of these an input uses is not followed.
LIBRARIES = (
    *("body/body.py", "constraint/constraint.py", "articulated/articulated.py"),
    *("mobility/mobility.py", "mobility/mobility_numba.py", "read_input/read_input.py"),
)

# The keyword arguments that the main script binds to the force functions.
ARGUMENTS = (
    *("g", "repulsion_strength_wall", "debye_length_wall", "repulsion_strength", "debye_length"),
    *("periodic_length", "omega_one_roller"),
)
_FORCE_CALCULATORS = ("force_torque_calculator", "calc_one_blob_forces", "calc_blob_blob_forces")
_CHOSEN_IN_PLACE = "multi_bodies_functions.set_blob_blob_forces(read.blob_blob_force_implementation"

_OUTPUT = re.compile(r"print|(\w+\.)*(timer|write|flush|close|savetxt)")
# In a main script: the variables that hold the physics, and the attributes that do or do not.
_PHYSICAL = {
    *("integrator", "multi_bodies", "multi_bodies_functions", "read", "bodies", "b", "art", "c"),
    *("articulated", "constraints", "dt", "eta", "g", "a", "scheme", "slip", "force_torque"),
    *("velocity", "RHS", "struct_locations", "struct_orientations", "struct_ref_config"),
}
_OF_A_BODY = re.compile(r"\.(location|orientation|prescribed_|function_slip|links)")
_ONLY_NUMERICAL = re.compile(r"precond|_PC|first_guess|print|output|plot|n_save|tolerance|length$")


@cache
def shipped() -> frozenset[int]:
    """Give the fingerprints of the original as it has been released."""
    return frozenset(int(word, 16) for word in SHIPPED.read_text().split())


@cache
def shipped_firm() -> frozenset[int]:
    """Give those of the force module whose laws are gravity, and the soft and firm repulsions."""
    return frozenset(int(word, 16) for word in SHIPPED_FIRM.read_text().split())


def fingerprint(node: ast.AST) -> int:
    """Give a number that changes with what a function or statement computes."""
    return zlib.crc32(_spelled(node).encode())


def _spelled(node: Any) -> str:
    """Spell a tree in a way that, unlike `ast.dump`, is the same in every version of Python."""
    if isinstance(node, list):
        return ",".join(filter(None, map(_spelled, node)))
    if isinstance(node, ast.Constant):
        return "".join(repr(node.value).replace("\\n", "").split())
    if not isinstance(node, ast.AST):
        return "" if node is None else str(node)
    if _is_inert(node):
        return ""
    parts = {name: _spelled(value) for name, value in ast.iter_fields(node)}
    if isinstance(node, ast.If | ast.For) and not (parts["body"] or parts["orelse"]):
        return ""
    fields = ";".join(f"{name}={text}" for name, text in sorted(parts.items()) if text)
    return f"{type(node).__name__}({fields})"


def _is_inert(node: ast.AST) -> bool:
    if isinstance(node, ast.Expr):
        is_call = isinstance(call := node.value, ast.Call)
        return not is_call or bool(_OUTPUT.fullmatch(ast.unparse(getattr(call, "func", call))))
    return isinstance(node, ast.Pass | ast.Import | ast.ImportFrom)


def functions_of(tree: ast.Module) -> dict[str, ast.stmt]:
    """Give a module's functions, methods and other definitions by name; of two, the last."""
    found: dict[str, ast.stmt] = {}
    for node in tree.body:
        for each in node.body if isinstance(node, ast.ClassDef) else [node]:
            if isinstance(each, ast.FunctionDef):
                found[each.name] = each
            elif isinstance(each, ast.Assign) and isinstance(each.targets[0], ast.Name):
                found[each.targets[0].id] = each
    return found


def script_statements(tree: ast.AST) -> Iterator[ast.stmt]:
    """Give the statements outside functions and classes, in order."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Assign | ast.AugAssign | ast.Expr):
            yield node
        elif not isinstance(node, ast.FunctionDef | ast.ClassDef | ast.expr):
            yield from script_statements(node)


def physical_statements(tree: ast.Module) -> list[ast.stmt]:
    """Give those of a main script that set the physics up, or act on the bodies."""
    acting = {
        name
        for name, function in functions_of(tree).items()
        if any(map(_changes_a_body, ast.walk(function)))
    }
    return [each for each in script_statements(tree) if _is_physical(each, acting)]


def _changes_a_body(node: ast.AST) -> bool:
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("copyto") and node.args:
        return bool(_OF_A_BODY.search(ast.unparse(node.args[0])))
    is_store = isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store)
    return is_store and bool(_OF_A_BODY.search(ast.unparse(node)))


def _is_physical(statement: ast.stmt, acting: set[str]) -> bool:
    if names_in(statement) & acting or any(map(_changes_a_body, ast.walk(statement))):
        return True
    if isinstance(statement, ast.Expr):
        call = statement.value
        targets = [call.func] if isinstance(call, ast.Call) and not _is_inert(statement) else []
    else:
        stored = [n for n in ast.walk(statement) if isinstance(getattr(n, "ctx", 0), ast.Store)]
        targets = [n for n in stored if isinstance(n, ast.expr)]
    return any(
        root_name(target) in _PHYSICAL
        and (not _ONLY_NUMERICAL.search(name := ast.unparse(target)) or "periodic" in name)
        for target in targets
    )


def take_further_arguments(statement: ast.stmt) -> dict[str, ast.expr]:
    """Remove the keywords that a statement binds to a force function besides `ARGUMENTS`."""
    if not (isinstance(statement, ast.Assign) and isinstance(call := statement.value, ast.Call)):
        return {}
    name = ast.unparse(statement.targets[0])
    if name not in (f"integrator.{each}" for each in _FORCE_CALCULATORS):
        return {}
    # The usual mend of the original's schemes for rollers, which read that name before it is set.
    if call.args and ast.unparse(call.args[0]).startswith(_CHOSEN_IN_PLACE):
        call.args[0] = ast.parse("multi_bodies_functions.calc_blob_blob_forces", mode="eval").body
    further = {k.arg: k.value for k in call.keywords if k.arg and k.arg not in ARGUMENTS}
    call.keywords = [keyword for keyword in call.keywords if keyword.arg not in further]
    return further
