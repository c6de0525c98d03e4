"""From loads to velocities: sets each system up, guesses, iterates, and checks the answer."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import InputError, RunError
from hpcartic.forces.loads import Loads
from hpcartic.mobility.mobility import Mobility
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Configuration, Layout
from hpcartic.model.constraints import Constraints
from hpcartic.model.problem import Problem
from hpcartic.parallel.communicator import Communicator
from hpcartic.solver import warm_start
from hpcartic.solver.block_plan import BlockPlan, choose_blocks
from hpcartic.solver.blocks import RigidBlocks
from hpcartic.solver.iteration import ROUGH_TOLERANCE, Iteration, product_tolerance
from hpcartic.solver.krylov import make_krylov
from hpcartic.solver.links import name_conflict, noise_level
from hpcartic.solver.preconditioner import Preconditioner
from hpcartic.solver.solution import Solution, SolveReport
from hpcartic.solver.system import SaddlePointSystem
from hpcartic.solver.unknowns import Unknowns
from hpcartic.timers import Timers


class Solver:
    """The solver of one problem. Every method is collective.

    A result depends on the arguments alone, never on earlier calls, so restarts are exact.
    """

    def __init__(
        self, problem: Problem, constraints: list[Constraints], comm: Communicator, timers: Timers
    ) -> None:
        self._fluid, self._settings = problem.fluid, problem.solver
        self._comm, self._timers = comm, timers
        self.krylov = make_krylov(problem.solver.krylov, comm)
        self.mobility = self._make_mobility(product_tolerance(problem.solver.tolerance))
        self._choices = choose_blocks(problem, constraints, comm.size)
        self._blocks_at_rest: dict[Shape, RigidBlocks] = {}
        self._structure: tuple[Unknowns, BlockPlan] | None = None
        self._placed: Configuration | None = None

    @property
    def preconditioner_name(self) -> str:
        """What the preconditioner's blocks cover."""
        if self._settings.preconditioner == "none":
            return "none"
        return " and ".join(sorted({"assembly" if c.whole else "body" for c in self._choices}))

    def place(self, configuration: Configuration) -> None:
        """Move the mobility engine's blobs, unless they are there."""
        if configuration is not self._placed:
            self._placed = None
            with self._timers.phase("mobility set-up"):
                self.mobility.set_positions(configuration.blob_positions)
            self._placed = configuration

    def solve(
        self, configuration: Configuration, loads: Loads, history: warm_start.History
    ) -> Solution:
        """Find the velocities, or raise `RunError`."""
        self.place(configuration)
        with self._timers.phase("solver"):
            with self._comm.together():
                system, preconditioner = self._set_up(configuration, loads)
            iteration = Iteration(
                system, preconditioner, self.mobility, self._settings, self._comm, self._timers
            )
            if not self._comm.any(bool(system.rhs.any())):
                return Solution(system, np.zeros_like(system.rhs), (), SolveReport(0, 0, (0.0,)))

            guess = self._guess(system, iteration, history) if preconditioner else 0.0 * system.rhs
            is_warm = preconditioner is not None and bool(history)
            vector = iteration.run(self.krylov, guess, is_warm)

            cold = preconditioner is not None and not history
            residuals = (1.0,) * cold + tuple(iteration.residuals)
            report = SolveReport(len(residuals) - 1, iteration.products, residuals)
            if preconditioner is not None:
                history = warm_start.remember(history, _disturbance(system, preconditioner, vector))
            return Solution(system, vector, history, report)

    def local_response(self, configuration: Configuration) -> Callable[[Floats], Floats]:
        """Give the map from loads (bodies, 6) to velocities, as the preconditioner sees it.

        Fluid, links and drives are at rest. Neither this nor the map is collective.
        """
        layout = configuration.layout
        unknowns, plan = self._structure_of(layout)
        system = SaddlePointSystem(unknowns, configuration, Loads.zeros(layout))
        preconditioner = Preconditioner(system, plan)

        def respond(loads: Floats) -> Floats:
            rhs = np.zeros(len(unknowns))
            unknowns.split(rhs)[1][:] = -loads / (unknowns.force_unit * layout.scales)
            return unknowns.split(preconditioner.apply(rhs))[1] / layout.scales

        return respond

    def _make_mobility(self, tolerance: float) -> Mobility:
        fluid, settings = self._fluid, self._settings
        return Mobility(
            fluid.blob_radius,
            fluid.viscosity,
            fluid.wall,
            fluid.period,
            tolerance,
            settings.engine,
            self._comm,
            device=settings.device,
        )

    @cached_property
    def _rough(self) -> Mobility:
        return self._make_mobility(ROUGH_TOLERANCE)

    def _set_up(
        self, configuration: Configuration, loads: Loads
    ) -> tuple[SaddlePointSystem, Preconditioner | None]:
        unknowns, plan = self._structure_of(configuration.layout)
        system = SaddlePointSystem(unknowns, configuration, loads)
        if not np.isfinite(system.rhs).all():
            raise RunError(
                f"a force or a prescribed velocity is not finite at t = {configuration.time:.6g}: "
                "check the loads, and look for tracking points that coincide"
            )
        if self._settings.preconditioner == "none":
            return system, None
        with self._timers.phase("preconditioner set-up"):
            return system, Preconditioner(system, plan)

    def _structure_of(self, layout: Layout) -> tuple[Unknowns, BlockPlan]:
        if self._structure is None or self._structure[0].layout is not layout:
            unknowns = Unknowns(layout)
            self._structure = unknowns, BlockPlan(unknowns, self._choices, self._blocks_at_rest)
        return self._structure

    def _guess(
        self, system: SaddlePointSystem, iteration: Iteration, history: warm_start.History
    ) -> Floats:
        """Give a start that balances the forces and keeps the links; GMRES then preserves both."""
        rhs, miss = iteration.rhs.copy(), 0.0
        if history:
            expected, miss = warm_start.predict(history, self._settings.tolerance, self._comm)
            turns = system.configuration.rotations.take(system.unknowns.bodies, axis=0)
            system.unknowns.split(rhs)[0][:] -= np.einsum("tij,tj->ti", turns, expected)
        guess = iteration.precondition(rhs)
        self._check_links(system, guess)
        if miss and self.krylov.is_plain and iteration.wants_draft(guess, miss):
            with self._timers.phase("mobility set-up"):
                self._rough.set_positions(system.configuration.blob_positions)
            if self._rough.engine != "direct":  # which gains too little from being rough
                return iteration.draft(self.krylov, guess, self._rough)
        return guess

    def _check_links(self, system: SaddlePointSystem, guess: Floats) -> None:
        """Refuse constraints that were left out as redundant, and yet are not met."""
        unknowns, configuration = system.unknowns, system.configuration
        velocities = unknowns.split(guess)[1]
        unmet = np.abs(system.link_rates(velocities) - unknowns.split(system.rhs)[2])
        groups = zip(
            unknowns.layout.groups, unknowns.rows, configuration.linearisations, strict=True
        )
        with self._comm.together():
            for group, rows, state in groups:
                if not state.rates.any():
                    continue  # standing still meets them all
                speeds = np.abs(group.bodies(velocities)).max(axis=(1, 2))
                violation = state.widest_gaps / group.constraints.length(configuration.time)
                allowed = 100.0 * np.sqrt(noise_level(violation))
                allowed *= speeds + np.abs(state.rates).max(axis=1)
                for copy in np.flatnonzero(unmet[rows].max(axis=1) > allowed)[:1]:
                    names = name_conflict(
                        group.constraints, state.jacobian[copy], state.rates[copy]
                    )
                    raise InputError(
                        f"population '{group.population.name}', copy {group.copies[copy]}: at "
                        f"t = {configuration.time:.6g} these ask for motions that contradict each "
                        f"other: {names}. Remove one, or make them agree"
                    )


def _disturbance(
    system: SaddlePointSystem, preconditioner: Preconditioner, vector: Floats
) -> Floats:
    """Give (M - M~) lambda in the body frames, taking M lambda from the solved equations."""
    loads, flow = system.unknowns.split(vector)[0], system.blob_flow(vector)
    turns = system.configuration.rotations.take(system.unknowns.bodies, axis=0)
    return np.einsum("tji,tj->ti", turns, flow - preconditioner.own_flow(loads))
