"""A user's file as a force, on any number of ranks.

Its functions see all bodies and may keep state, draw random numbers or write files. So the root
alone runs them, as the original's one process does, and sends each rank its rows of the result.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hpcartic.arrays import Floats, Indices
from hpcartic.base.messages import warn
from hpcartic.errors import InputError
from hpcartic.forces.terms import Terms
from hpcartic.legacy.functions.project import Project
from hpcartic.legacy.functions.results import Contribution
from hpcartic.legacy.functions.source import keeps_state
from hpcartic.model.configuration import Configuration
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solver import Solver
from hpcartic.stepping.component import Component
from hpcartic.stepping.motion import check_wall
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Stepping

_REPLACEABLE = ("wall", "blob", "body")
_WIDTHS = {"body_loads": 6, "blob_forces": 3, "slip": 3, "blob_torques": 3}
# A law of a few lines of NumPy takes about so long. A run is told its cost if that is a minute.
_SECONDS_A_CALL, _NOTICEABLE_SECONDS = 1e-5, 60.0


class LegacyFunctions(Component):
    """The file's forces and slip, and those of the case that it leaves alone. All collective."""

    def __init__(self, problem: Problem, solver: Solver) -> None:
        (force,) = (each for each in problem.forces if each.legacy)
        assert force.file is not None and force.legacy is not None
        interactions, fluid, comm = problem.interactions, problem.fluid, solver.comm
        self._file, self._time, self._comm, self.forces = force.file, problem.time, comm, [self]
        self._mobility = solver.mobility.at
        self._built_in = {name: getattr(interactions, name) for name in _REPLACEABLE}
        self._others = [f for f in interactions.forces() if f not in self._built_in.values()]
        self._has_hooks, self._project = "steps" in force.legacy.calls, None
        self._keeps_state, self._given = keeps_state(force.file.text), Contribution()
        if force.file.path is None:
            raise InputError(
                f"this run calls the functions of {force.file.name}, and Python that is stored "
                "with a run is never executed. Name the file to run: "
                f"--set user_defined_functions={force.file.name}"
            )
        with comm.together():
            if comm.is_root:
                self._project = Project(force, problem.populations, fluid)
                for interaction in self._others:
                    interaction.check(fluid)
                for name, interaction in self._built_in.items():
                    if interaction and (name == "wall" or not self._project.has_own_pairs(name)):
                        interaction.check(fluid)

    def start(self, state: State, stepping: Stepping) -> State:
        """Say what the steps to come cost in pairs, and what a resumed run has lost."""
        if self._project is None:
            return state
        steps = max(self._time.steps - state.step_number, 0)
        if state.step_number > self._time.first_step and steps and self._keeps_state:
            warn(
                f"{self._file.name} starts afresh, so its variables, its attributes on bodies and "
                "NumPy's random numbers are not where they were; if its results depend on them, "
                "this run will differ from an unbroken one"
            )
        for key, calls in self._project.pair_calls().items():
            if (seconds := calls * max(steps, 1) * _SECONDS_A_CALL) >= _NOTICEABLE_SECONDS:
                cost = f"{seconds / 3600:.3g} h" if seconds > 3600 else f"{seconds / 60:.0f} min"
                warn(
                    f"{self._file.name}: its pair function is called for all {calls:,} pairs in "
                    f"each solve, on one rank: at {_SECONDS_A_CALL * 1e6:g} microseconds a call, "
                    f"{cost} for {max(steps, 1):,} solves. If it vanishes beyond some distance, "
                    f"add --set {key}=DISTANCE"
                )
        return state

    def rehearse(self, state: State) -> None:
        """Call the functions as a first solve would, unless that would take long."""
        calls = 0 if self._project is None else sum(self._project.pair_calls().values())
        if not self._comm.any(calls * _SECONDS_A_CALL > 1):
            start = self.before_step(state).configuration
            self(start, Terms.zeros(start.layout, mobility=self._mobility))

    def __call__(self, configuration: Configuration, terms: Terms) -> None:
        if not (terms.is_trial and self._keeps_state):  # else it gives what it last gave
            poses = self._gather(configuration)
            with self._comm.together():
                if self._project is not None:
                    self._given = self._project.evaluate(poses)
        self._add(configuration, terms)

    def before_step(self, state: State) -> State:
        """Call `preprocess`, which may move the bodies."""
        # A copy, so that a solution from before the hook does not pass for this step's.
        return self._hook(Project.preprocess, state.at(replace(state.configuration)))

    def after_step(self, start: State, end: State) -> State:
        """Call `postprocess`, which may choose where the step ends."""
        return self._hook(Project.postprocess, end)

    def _add(self, configuration: Configuration, terms: Terms) -> None:
        layout, given = configuration.layout, self._given
        names = [*_REPLACEABLE, *_WIDTHS]
        flags = self._comm.max([int(n in given.replaced or n in given.arrays) for n in names])
        found = {name for name, flag in zip(names, flags, strict=True) if flag}
        if "wall" in found:
            for group in layout.groups:
                group.blobs(terms.blob_forces)[..., 2] += group.population.weight
        kept = [force for name, force in self._built_in.items() if force and name not in found]
        for interaction in (*kept, *self._others):
            interaction(configuration, terms)
        for name in (name for name in _WIDTHS if name in found):
            ids = layout.body_ids if name == "body_loads" else layout.blobs.ids
            own = self._scatter(given.arrays.get(name, np.empty((0, _WIDTHS[name]))), ids)
            if name == "slip":
                np.copyto(terms.slip, own, where=~np.isnan(own))
            elif name == "blob_torques":  # they stir the fluid, and do not turn their blobs
                loads = np.hstack([np.zeros_like(own), own])
                assert terms.mobility is not None
                terms.slip[...] -= terms.mobility(configuration).apply(loads)[:, :3]
            else:
                getattr(terms, name)[...] += own

    def _hook(self, call: Callable[[Project, Floats], Floats], state: State) -> State:
        if not self._has_hooks:
            return state
        configuration = state.configuration
        moved = poses = self._gather(configuration)
        with self._comm.together():
            if self._project is not None:
                moved = call(self._project, poses)
        if not self._comm.any(not np.array_equal(moved, poses)):
            return state
        own = self._scatter(moved, configuration.layout.body_ids)
        check_wall(configuration := configuration.moved(configuration.time, own))
        return state.at(configuration)

    def _gather(self, configuration: Configuration) -> Floats:
        """Give the root all poses in input order, and the others none."""
        order = np.argsort(self._comm.gather(configuration.layout.body_ids))
        return self._comm.gather(configuration.poses)[order]

    def _scatter(self, rows: Floats, ids: Indices) -> Any:
        """Give each rank the rows with its numbers, of an array that the root has."""
        counts = self._comm.stack(len(ids)) * self._comm.is_root
        return self._comm.exchange(rows[self._comm.gather(ids)], counts)
