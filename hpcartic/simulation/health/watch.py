"""A run's watch over its bodies. It warns once of each kind of fault, and changes nothing.

When it looks is decided by step numbers alone, so it says the same on any ranks and after a resume.
"""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hpcartic.base.messages import warn
from hpcartic.model.configuration import Layout
from hpcartic.model.fields import Field
from hpcartic.simulation.health.balls import Template
from hpcartic.simulation.health.jumps import Jumps
from hpcartic.simulation.health.overlaps import Overlaps, Penetrations
from hpcartic.simulation.health.places import place_of, worst
from hpcartic.simulation.health.resolution import Resolution
from hpcartic.simulation.problem import Problem
from hpcartic.solver.solver import Solver
from hpcartic.stepping.component import Component
from hpcartic.stepping.state import State
from hpcartic.stepping.step import Stepping

LOOK_EVERY = 20  # steps

# The share of a diameter by which blobs may overlap, and what is added to `max_overlap`. At a half,
# one's centre is on the other's surface.
_LEEWAY, _BEYOND_THE_LIMIT = 0.5, 0.05

# As JSON: the kinds of warning that have been "said", the "deepest_overlap", and "tallies".
_NOTES = Field("health", "run", "")
# The values of a snapshot whose run has had its warnings, so that its start is not looked at again.
ALREADY_WATCHED = {_NOTES.name: "{}"}
# The poses since the last look, but for the present ones.
_PATH = Field("watched_poses", "body", (), age_axis=2)


class Watch(Component):
    """Looks for overlaps, links that jump, a lack of resolution, and the interactions' doubts."""

    fields = _NOTES, _PATH

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, self._timers = problem, solver.timers
        radius = problem.fluid.blob_radius
        self._templates = [Template(each.assembly, radius) for each in problem.populations]
        self._resolution = Resolution(problem, self._templates)
        self._layout: Layout | None = None

    def start(self, state: State, stepping: Stepping) -> State:
        self._jumps = Jumps(self._problem, state.configuration.time)
        return state if state[_NOTES] else self._look(state)

    def after_step(self, start: State, end: State) -> State:
        number, path = end.step_number, (*end[_PATH], start.configuration.poses)
        end = end.updated({_PATH: path})
        if jump := self._jumps.advance(end.configuration.time):
            end = _noted(end, json.loads(end[_NOTES]), {"jump": f"at step {number}, {jump}"})
        if number % LOOK_EVERY == 0:
            return self._look(end).updated({_PATH: ()})
        return self._look(end) if number == self._problem.time.steps else end

    def after_failure(self, state: State) -> State:
        return self._look(state)

    def findings(self, state: State) -> dict[str, object]:
        return {"deepest_overlap": json.loads(state[_NOTES]).get("deepest_overlap")}

    def _look(self, state: State) -> State:
        number, at, notes = (
            state.step_number,
            state.configuration,
            json.loads(state[_NOTES] or "{}"),
        )
        with self._timers.phase("health"):
            deepest, faults = self._search(state)
            doubts = [each.doubts(at) for each in self._problem.interactions.forces()]
            if not state[_NOTES] or self._resolution.is_due(number):
                said, tallies = {*notes.get("said", ()), *faults}, dict(notes.get("tallies", {}))
                doubts.append(self._resolution.doubts(at, said, tallies))
                if not notes or number % LOOK_EVERY == 0:  # else a longer run would not have looked
                    notes["tallies"] = tallies
        faults |= {kind: f"at step {number}, {each[kind]}" for each in doubts for kind in each}
        record = notes.get("deepest_overlap")
        if deepest and (not record or deepest["depth"] > (1 + 1e-4) * record["depth"]):
            notes["deepest_overlap"] = deepest
        return _noted(state, notes, faults)

    def _search(self, state: State) -> tuple[dict[str, Any] | None, dict[str, str]]:
        """Give the deepest overlap along the path, and a warning for each kind that is too deep."""
        problem, layout = self._problem, state.configuration.layout
        if layout is not self._layout:
            leeway = max(_LEEWAY, (problem.interactions.max_overlap or 0.0) + _BEYOND_THE_LIMIT)
            self._overlaps = Overlaps(layout, leeway, self._templates, problem.is_ensemble)
            self._layout = layout
        overlaps = self._overlaps.along([*state[_PATH], state.configuration.poses])
        if not layout.comm.any(overlaps is not None):
            return None, {}
        firsts, seconds, ages, depths, allowed = overlaps or Penetrations(*np.empty((5, 0)))
        columns, deepest, faults = (firsts, seconds, state.step_number - ages, depths), None, {}
        if found := worst(layout.comm, depths, columns):
            bodies = [asdict(place_of(layout, each)) for each in found[:2] if each >= 0]
            deepest = {"depth": found[3], "step": int(found[2]), "bodies": bodies}
        for kind, is_kind in (("overlap", seconds >= 0), ("wall", seconds < 0)):
            if found := worst(layout.comm, depths * (depths > allowed) * is_kind, columns):
                faults[kind] = _describe(layout, *found)
        return deepest, faults


def _noted(state: State, notes: dict[str, Any], faults: dict[str, str]) -> State:
    """Warn of the kinds of fault that are new, and keep the notes."""
    said = notes.get("said", [])
    for kind in (new := [kind for kind in faults if kind not in said]):
        warn(faults[kind])
    return state.updated({_NOTES: json.dumps(notes | {"said": said + new})})


def _describe(layout: Layout, first: float, second: float, step: float, depth: float) -> str:
    place, is_thermal = place_of(layout, first), layout.fluid.kT > 0
    where = f"at step {step:.0f}, {place} is {depth:.3g} deep in"
    mend = "shorten time.step" if is_thermal else "set interactions.max_overlap"
    if second < 0:
        name = layout.domain.surfaces[-1 - int(second)].name
        return (
            f"{where} the {name}, where its mobility is not physical. Place it further off, "
            f"add or strengthen interactions.wall, or {mend}"
        )
    partner = place_of(layout, second)
    other = "its own periodic image" if first == second else partner
    if not is_thermal and first != second and replace(partner, body=place.body) == place:
        mend += " with self_contact = true"
    return (
        f"{where} {other}, and bodies inside each other do not move as solids would. Place "
        f"them apart, add or strengthen interactions.blob, or {mend}"
    )
