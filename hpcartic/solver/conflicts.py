"""Constraints that are redundant, and yet ask for different motions."""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError
from hpcartic.solver.links import name_conflict, noise_level
from hpcartic.solver.operator import Operator

_ROUND_OFF = 1e-12


def refuse_conflicts(operator: Operator, rhs: Floats, vector: Floats) -> None:
    """Raise `InputError` if an answer misses the rows that its factors left out."""
    configuration, velocities = operator.configuration, operator.unknowns.split(vector)[1]
    _, loads, asked = operator.unknowns.split(rhs)
    unmet = np.abs(operator.link_rates(velocities) - asked)
    parts = configuration.layout.groups, operator.rows, configuration.linearisations
    with configuration.layout.comm.together():
        for group, rows, state in zip(*parts, strict=True):
            links = slice(len(group.constraints))
            if not (rates := rows.of(asked)[:, links]).any():
                continue  # standing still meets them all
            speeds = np.abs(group.bodies(velocities)).max(axis=(1, 2)) + np.abs(rates).max(axis=1)
            violation = state.widest_gaps / group.constraints.length(configuration.time)
            allowed = 100.0 * np.sqrt(noise_level(violation)) * speeds
            # Loads that the links bear cause no speed, but leave their round-off.
            allowed += _ROUND_OFF * np.abs(group.bodies(loads)).max(axis=(1, 2))
            for copy in np.flatnonzero(rows.of(unmet)[:, links].max(axis=1) > allowed)[:1]:
                names = name_conflict(group.constraints, state.jacobian[copy], rates[copy])
                raise InputError(
                    f"population '{group.population.name}', copy {group.copies[copy]}: at "
                    f"t = {configuration.time:.6g} these ask for motions that contradict each "
                    f"other: {names}. Remove one, or make them agree"
                )
