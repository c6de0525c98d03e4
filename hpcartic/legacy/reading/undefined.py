"""Finding the names that a user's function is sure to miss, as those of older commits do."""

import ast
import builtins
from collections.abc import Iterator

from hpcartic.legacy.functions import laws

# What `import *` brings from the original's force module besides its functions.
_IMPORTED = ("utils", "imp", "forces_numba", "forces_pycuda", "forces_cpp", "pycuda")
_CONDITIONAL = (ast.If, ast.IfExp, ast.BoolOp, ast.Try, ast.While, ast.Match)
_DEFERRED = (ast.FunctionDef, ast.Lambda, ast.ClassDef)


def undefined_names(tree: ast.Module) -> dict[str, ast.Name]:
    """Give, by function, the first name that it always reads and nothing defines."""
    known = {*vars(builtins), *vars(laws), *_IMPORTED}
    for node in ast.walk(tree):
        is_star = isinstance(node, ast.ImportFrom) and node.names[0].name == "*"
        if is_star and getattr(node, "module", "") != "multi_bodies_functions":
            return {}
        if isinstance(node, ast.Name) and node.id in ("globals", "exec", "vars"):
            return {}
        known.update(_bound_by(node))
    found: dict[str, ast.Name] = {}
    for function in (node for node in tree.body if isinstance(node, ast.FunctionDef)):
        for name in _always_read(function.body):
            if name.id not in known:
                found.setdefault(function.name, name)
    return found


def _bound_by(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Name):
        return [node.id] if isinstance(node.ctx, ast.Store) else []
    if isinstance(node, ast.alias):
        return [node.asname or node.name.partition(".")[0]]
    return [getattr(node, "arg", None) or getattr(node, "name", None) or ""]


def _always_read(nodes: list[ast.stmt] | list[ast.AST]) -> Iterator[ast.Name]:
    for node in nodes:
        if isinstance(node, ast.Name):
            yield node
        elif not isinstance(node, _CONDITIONAL + _DEFERRED):
            yield from _always_read(list(ast.iter_child_nodes(node)))
        if any(isinstance(each, ast.Return | ast.Continue | ast.Break) for each in ast.walk(node)):
            return
