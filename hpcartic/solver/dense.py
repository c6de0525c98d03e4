"""Whole systems solved in the core, where that beats GMRES: a small one, or an ensemble's copies.

Whatever it cannot solve to the tolerance, such as blobs of two bodies that coincide, is left to
GMRES, which either solves it or says why not.
"""

import math

import numpy as np

from hpcartic._core import dense as core
from hpcartic.arrays import Floats
from hpcartic.solver.conflicts import refuse_conflicts
from hpcartic.solver.links import noise_level
from hpcartic.solver.operator import Operator
from hpcartic.solver.shortcuts.warm_start import LENGTH, History
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.solver import Solver


class DenseFactors:
    """The core's solvers for each part of a system. They decline if D couples bodies."""

    def __init__(self, solver: Solver, operator: Operator) -> None:
        self._solver, self._operator = solver, operator
        configuration, layout = operator.configuration, operator.configuration.layout
        self._plan = solver.dense_plan(layout)
        self._parts: list[tuple[core.Factors, tuple[int, int, int]]] = []
        self._declines = operator.drag.has_pairs
        if self._declines:
            return
        positions = configuration.blob_positions / layout.fluid.blob_radius
        drag, first_mode = operator.drag.diagonal(), 3 * operator.unknowns.triple_count
        violations = [
            state.widest_gaps / group.constraints.length(configuration.time)
            for group, state in zip(layout.groups, configuration.linearisations, strict=True)
        ]
        for part in self._plan.parts:
            jacobian, row_bodies = operator.links
            if part.group is None:
                rows = slice(0, len(jacobian))
                violation = np.concatenate(violations).max(keepdims=True)
            else:
                own, violation = operator.rows[part.group], violations[part.group]
                rows, row_bodies = slice(own.first, own.first + own.rates.size), own.bodies
            factors = core.Factors(
                part.plan,
                positions[part.blobs].reshape(part.copies, -1, 3),
                configuration.poses[part.bodies],
                operator.arms[part.triples],
                None if drag is None else drag[part.bodies],
                jacobian[rows],
                row_bodies,
                operator.compliance[rows],
                noise_level(violation),
            )
            first_row = first_mode + 6 * layout.body_count + rows.start
            starts = 3 * part.triples.start, first_mode + 6 * part.bodies.start, first_row
            self._parts.append((factors, starts))

    def solve(self, rhs: Floats, history: History) -> Solution | None:
        """Solve to the plan's aim, or at least to the tolerance, or give None. Collective."""
        operator, plan, comm = self._operator, self._plan, self._solver.comm
        goal = self._solver.settings.tolerance, plan.aim
        vector = np.empty_like(rhs)
        disturbance = np.zeros((operator.unknowns.triple_count, 3)) if plan.reflects else None
        worst: list[float] = [math.inf if self._declines else 0.0, 0, False]
        for factors, starts in self._parts:
            outcome = factors.solve(rhs, starts, *goal, history, vector, disturbance)
            worst = list(map(max, worst, outcome))
        residual, products, is_redundant = comm.max(worst).tolist() if comm.size > 1 else worst
        if not residual <= goal[0]:
            return None
        if is_redundant:
            refuse_conflicts(operator, rhs, vector)
        residuals = (1.0, residual) if products else (0.0,)
        report = SolveReport(len(residuals) - 1, int(products), residuals)
        history = () if disturbance is None else (disturbance, *history)[:LENGTH]
        return Solution(operator, rhs, vector, history, report)
