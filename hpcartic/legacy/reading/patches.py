"""What a user's file does to the original's modules, found by parsing it. It is not run here."""

import ast
import re
from dataclasses import dataclass, field
from pathlib import Path

from hpcartic.keys.text.files import read_text
from hpcartic.legacy.functions import limits
from hpcartic.legacy.functions.source import imported_modules, names_in, parse, root_name
from hpcartic.legacy.reading.undefined import undefined_names

FORCE_MODULE = "multi_bodies_functions"

# What `import *` may bring.
_CLASSES = ("Articulated", "Body", "Constraint", "Quaternion", "QuaternionIntegrator")
_WITH_THE_FORCE_MODULE = ("utils", "forces_numba", "forces_pycuda")
_ASSIGNMENT = re.compile(r"[ \t]*[\w.]+\.(\w+)[ \t]*=(?!=)")


@dataclass
class Patches:
    """A file's effects, with those of the modules that it imports from beside it.

    Attributes:
        replaced: Where each name of the force module is assigned.
        unassigned: Where each function is defined that nothing refers to.
        used: The names of the force module that its own functions may call.
        broken: By the name that it replaces, why a function would fail in any program.
        errors: What it does that cannot be done here, each with its place.
        is_opaque: Whether it may replace more, as by `setattr`.
    """

    replaced: dict[str, str] = field(default_factory=dict)
    unassigned: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    broken: dict[str, str] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    is_opaque: bool = False


def read_patches(path: Path) -> Patches:
    """Parse a file, and those beside it that it imports."""
    patches, paths = Patches(), [path]
    for each in paths:
        text = read_text(each)
        if (tree := parse(text)) is None:
            # Written for another Python, perhaps. Any line that looks like an assignment counts.
            for number, line in enumerate(text.split("\n"), 1):
                if found := _ASSIGNMENT.match(line):
                    patches.replaced[found[1]] = f"{each}, line {number}"
            continue
        _Scan(each, tree, patches).run()
        for name, _ in imported_modules(tree):
            beside = each.with_name(f"{name}.py")
            is_theirs = name == FORCE_MODULE or name in limits.THEIR_MODULES
            if not is_theirs and beside not in paths and beside.is_file():
                paths.append(beside)
    patches.unassigned = {k: v for k, v in patches.unassigned.items() if k not in patches.used}
    return patches


class _Scan:
    def __init__(self, path: Path, tree: ast.Module, patches: Patches) -> None:
        self._path, self._tree, self._patches = path, tree, patches
        self._origins = _origins(tree)
        self._aliases = {name for name, origin in self._origins.items() if origin == FORCE_MODULE}

    def run(self) -> None:
        nodes, patches = list(ast.walk(self._tree)), self._patches
        stores = [n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)]
        for node in sorted(stores, key=lambda node: node.lineno):
            self._store(node)
        mentions = sum(isinstance(n, ast.Name) and n.id in self._aliases for n in nodes)
        accesses = sum(isinstance(n, ast.Attribute) and self._is_module(n.value) for n in nodes)
        patches.is_opaque |= mentions > accesses or bool(
            names_in(self._tree) & {"exec", "modules", "__dict__", "__import__", "import_module"}
        )
        self._uses(nodes)
        # One in a function or a `try` may never be reached.
        for statement in self._tree.body:
            is_import = isinstance(statement, ast.Import | ast.ImportFrom)
            if is_import and "pycuda" in dict(imported_modules(statement)):
                way = limits.instead_of("pycuda")
                patches.errors.append(f"{self._place(statement)}: it needs pycuda; {way}")
                break

    def _store(self, node: ast.Attribute) -> None:
        root, place = root_name(node), self._place(node)
        if self._is_module(node.value):
            self._patches.replaced[node.attr] = place
        elif root in self._origins:
            name = ast.unparse(node).replace(root, self._origins[root], 1)
            self._patches.errors.append(f"{place}: {limits.patching(name)}")
        elif node.attr in limits.FIXED_ATTRIBUTES and root != "self":
            self._patches.errors.append(f"{place}: {limits.changing(node.attr)}")

    def _uses(self, nodes: list[ast.AST]) -> None:
        functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]
        within, anywhere = set().union(*map(names_in, functions)), names_in(self._tree)
        self._patches.used |= within
        undefined = undefined_names(self._tree)
        for node in self._tree.body:
            if isinstance(node, ast.Assign) and (name := undefined.get(ast.unparse(node.value))):
                self._patches.broken[getattr(node.targets[0], "attr", "")] = (
                    f"{self._place(name)}: {name.id} is defined neither in this file nor by "
                    "RigidMultiblobsWall at commit ed1b899; define it, or call a function of yours"
                )
            if isinstance(node, ast.FunctionDef) and node.name not in anywhere:
                self._patches.unassigned[node.name] = self._place(node)
            elif isinstance(node, ast.Assign) and root_name(node.value) in within:
                self._patches.used.add(getattr(node.targets[0], "attr", ""))

    def _is_module(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and node.id in self._aliases

    def _place(self, node: ast.stmt | ast.expr) -> str:
        return f"{self._path}, line {node.lineno}"


def _origins(tree: ast.Module) -> dict[str, str]:
    """Give the original's name for each module or class of its that the file has a name for."""
    nodes = list(ast.walk(tree))
    own = {n.name for n in nodes if isinstance(n, ast.ClassDef)}
    own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    own |= {n.arg for n in nodes if isinstance(n, ast.arg)}
    origins = {name: name for name in (*_CLASSES, *_WITH_THE_FORCE_MODULE)}
    theirs = (FORCE_MODULE, *limits.THEIR_MODULES)
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                if (top := alias.name.partition(".")[0]) in theirs:
                    origins[alias.asname or top] = alias.name if alias.asname else top
        elif (
            isinstance(node, ast.ImportFrom) and (node.module or "").partition(".")[0] in theirs[1:]
        ):
            origins |= {
                each.asname or each.name: f"{node.module}.{each.name}" for each in node.names
            }
    # A name such as `body` is as often a variable; the stand-ins refuse what is missed here.
    origins = {name: origin for name, origin in origins.items() if name not in own}
    return {FORCE_MODULE: FORCE_MODULE, **origins}
