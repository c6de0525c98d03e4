"""Formulas evaluated on whole arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.keys.expressions.formula import OPERATIONS, Tree

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in OPERATIONS if name.isidentifier()},
    **{"*": np.multiply, "/": np.divide, "**": np.power, "%": np.mod},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or},
    "+": lambda *terms: sum(terms),
}


def evaluate(tree: Tree, variables: Mapping[str, Floats | float]) -> Floats:
    """Give its values in the variables' common shape, with NaN or infinity where it has none."""

    def value_of(part: Tree) -> Floats | float:
        if isinstance(part, tuple):
            return np.asarray(_FUNCTIONS[part[0]](*map(value_of, part[1:])), float)
        return variables[part] if isinstance(part, str) else part

    with np.errstate(all="ignore"):
        values = value_of(tree)
    return np.broadcast_to(values, np.broadcast_shapes(*map(np.shape, variables.values())))
