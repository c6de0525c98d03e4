"""The warnings of bodies inside each other or in the wall, and the deepest overlap of a run."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.health.balls import Template
from hpcartic.health.notes import Notes
from hpcartic.health.overlaps import Dents, Overlaps
from hpcartic.health.places import place_of, worst
from hpcartic.model.configuration import Configuration
from hpcartic.problem import Problem

LOOK_EVERY = 20  # steps

# The share of a diameter by which blobs may overlap, and what is added to `max_overlap`. At a half,
# one's centre is on the other's surface.
_LEEWAY, _BEYOND_THE_LIMIT = 0.5, 0.05


class OverlapWatch:
    """Keeps the poses of each step, and searches them now and then. Every method is collective."""

    def __init__(self, problem: Problem, notes: Notes) -> None:
        self._notes, self._is_ensemble = notes, problem.is_ensemble
        self._leeway = max(_LEEWAY, (problem.interactions.max_overlap or 0.0) + _BEYOND_THE_LIMIT)
        radius = problem.fluid.blob_radius
        self._templates = [Template(each.assembly, radius) for each in problem.populations]

    def follow(self, configuration: Configuration, memory: Mapping[str, Floats]) -> None:
        """Take up the bodies of a layout, with what `memory()` gave for them, if anything."""
        self._layout = configuration.layout
        self._overlaps = Overlaps(self._layout, self._leeway, self._templates, self._is_ensemble)
        earlier = memory["watched_poses"].swapaxes(0, 1) if "watched_poses" in memory else ()
        self._path = [*earlier, configuration.poses]

    def memory(self) -> dict[str, Floats]:
        """Give the poses that have yet to be searched, with a row for each body. Not collective."""
        return {"watched_poses": np.stack(self._path[:-1], axis=1)} if self._path[1:] else {}

    def add(self, poses: Floats, step: int, is_last: bool) -> None:
        """Take in the poses at a step's end."""
        self._path.append(poses)
        if step % LOOK_EVERY == 0:
            self.look(step)
            self._path = [poses]
        elif is_last:
            self.look(step)

    def look(self, step: int) -> None:
        """Search the path up to the present step."""
        dents, notes = self._overlaps.along(self._path), self._notes
        record = notes.deepest_overlap["depth"] if notes.deepest_overlap else 0.0
        if not self._layout.comm.any(dents is not None):
            return
        dents = dents or Dents(*np.empty((5, 0)))
        columns = dents.firsts, dents.seconds, step - dents.ages, dents.depths
        scores = dents.depths * (dents.depths > (1 + 1e-4) * record)
        if found := worst(self._layout.comm, scores, columns):
            bodies = [asdict(place_of(self._layout, each)) for each in found[:2] if each >= 0]
            notes.deepest_overlap = {"depth": found[3], "step": int(found[2]), "bodies": bodies}
        faults = dents.depths * (dents.depths > dents.allowed)
        for kind, is_wall in (("overlap", False), ("wall", True)):
            if kind not in notes.said:
                scores = faults * ((dents.seconds < 0) == is_wall)
                if found := worst(self._layout.comm, scores, columns):
                    notes.say(kind, self._describe(*found))

    def _describe(self, first: float, second: float, step: float, depth: float) -> str:
        place, is_thermal = place_of(self._layout, first), self._layout.fluid.kT > 0
        where = f"at step {step:.0f}, {place} is {depth:.3g} deep in"
        mend = "shorten time.step" if is_thermal else "set interactions.max_overlap"
        if second < 0:
            name = self._layout.domain.surfaces[-1 - int(second)].name
            return (
                f"{where} the {name}, where its mobility is not physical. Place it further off, "
                f"add or strengthen interactions.wall, or {mend}"
            )
        partner = place_of(self._layout, second)
        other = "its own periodic image" if first == second else partner
        if not is_thermal and first != second and replace(partner, body=place.body) == place:
            mend += " with self_contact = true"
        return (
            f"{where} {other}, and bodies inside each other do not move as solids would. Place "
            f"them apart, add or strengthen interactions.blob, or {mend}"
        )
