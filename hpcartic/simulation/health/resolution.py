"""Warnings of the resolution: coarse shapes, dense arrays, narrow gaps and sharp bends."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies import resolution as laws
from hpcartic.bodies.resolution import SHARPEST_BEND, TOO_LARGE
from hpcartic.model.configuration import Configuration
from hpcartic.model.moments import deviatoric
from hpcartic.simulation.health.balls import Template
from hpcartic.simulation.health.gaps import Gaps
from hpcartic.simulation.health.places import place_of, worst
from hpcartic.simulation.problem import Problem

# Where a repulsion or `max_overlap` handles contacts, gaps count only if they are the rule: by the
# mean error over a population's copies and over all looks, at the start or from the third time on.
_AS_A_RULE, _LASTING = {"wall gap": 0.25, "gap": 0.5}, 3
# A small case's step costs less than a look. So after its first steps, it gets every seventh.
_FEW_BLOBS, _FIRST_STEPS, _THINNED = 500, 60, 140

Tallies = dict[str, list[float]]  # by kind and population: looks, narrow ones, the sum of errors


class Resolution:
    """Judges a problem's resolution. All is collective, and needs no solve."""

    def __init__(self, problem: Problem, templates: Sequence[Template]) -> None:
        self._problem, self._templates, of_shape = problem, templates, cache(laws.outline)
        fluid, populations, interactions = problem.fluid, problem.populations, problem.interactions
        self._blobs = sum(len(p.poses) * len(p.assembly.blobs) for p in populations)
        self._gaps: Gaps | None = None
        self._outlines = []
        for population, template in zip(populations, templates, strict=True):
            hollow, shapes = set(template.hollow_bodies), enumerate(population.assembly.shapes)
            self._outlines.append([of_shape(s, fluid.blob_radius, n in hollow) for n, s in shapes])
        self._always, self._in_strain = (laws.shape_doubts(populations, b) for b in (False, True))
        box, is_lubricated = fluid.domain.lattice.volume, interactions.lubrication is not None
        is_driven = problem.forces or any(each.is_driven for each in populations)
        if is_driven and box < np.inf and fluid.coupling == "all":
            self._always |= laws.seepage_doubts(populations, self._outlines, box, is_lubricated)
        acts = {key for key, _ in interactions.named()} - {"dipoles", "bonds"}
        if interactions.max_overlap is not None or "firm" in acts:
            acts |= {"wall", "blob"}
        self._is_handled = {"wall gap": "wall" in acts, "gap": bool(acts - {"wall"})}

    def is_due(self, step: int) -> bool:
        """Tell whether a look at this step is to include it."""
        is_small = self._blobs <= _FEW_BLOBS and _FIRST_STEPS < step != self._problem.time.steps
        return not is_small or step % _THINNED == 0

    def doubts(self, at: Configuration, said: Collection[str], tallies: Tallies) -> dict[str, str]:
        """Give warnings by kind, and add to the tallies. Kinds that are said may be left out."""
        layout, doubts = at.layout, dict(self._always)
        if self._gaps is None or self._gaps.layout is not layout:
            self._gaps = Gaps(self._problem, layout, self._templates, self._outlines)
        if self._in_strain and deviatoric(layout.fluid.flow.coefficients(at.time)[1]).any():
            doubts |= self._in_strain
        doubts |= {} if "bend" in said else _bends(at)
        # Bodies that are deep in each other have had their warning, and may be a heap.
        gaps, has_wall = self._gaps, layout.domain.surfaces and not layout.fluid.in_plane
        if has_wall and "wall gap" not in said and "wall" not in said:
            doubts |= self._narrow("wall gap", gaps, gaps.at_surfaces(at), tallies)
        if gaps.may_meet and "gap" not in said and "overlap" not in said:
            doubts |= self._narrow("gap", gaps, gaps.between_bodies(at), tallies)
        return doubts

    def _narrow(self, kind: str, gaps: Gaps, errors: Floats, tallies: Tallies) -> dict[str, str]:
        layout = gaps.layout
        is_narrow = layout.comm.any(errors.max(initial=0.0) > TOO_LARGE)
        of_copies = gaps.of_copies(errors) if is_narrow else [errors[:0]] * len(layout.groups)
        for group, own in zip(layout.groups, of_copies, strict=True):
            copies, sums = len(group.population.poses), [np.sum(own > TOO_LARGE), own.sum()]
            count, error = layout.comm.sum(sums).tolist() if is_narrow else (0, 0.0)
            if self._is_handled[kind]:
                key, look = f"{kind} {group.population.name}", [1, count > 0, error / copies]
                tallies[key] = np.add(tallies.get(key, 0), np.round(look, 3)).tolist()
                looks, narrow, total = tallies[key]
                count *= narrow >= min(_LASTING, looks) and total > _AS_A_RULE[kind] * looks
            if count:
                is_bad = np.zeros(layout.body_count, bool)
                group.bodies(is_bad)[own > TOO_LARGE] = True
                what, mend = self._describe(kind, gaps, errors * is_bad[gaps.bodies])
                return {kind: f"{what}, and {count:.0f} of {copies} copies have such gaps. {mend}"}
        return {}

    def _describe(self, kind: str, gaps: Gaps, errors: Floats) -> tuple[str, str]:
        layout, is_wall = gaps.layout, kind == "wall gap"
        columns = layout.body_ids[gaps.bodies], errors, gaps.blob_radii, gaps.sizes, gaps.is_sphere
        body, error, blob_radius, size, is_sphere = worst(layout.comm, errors, columns) or [0] * 5
        other = f"the {layout.domain.surfaces[0].name}" if is_wall else "a body or an image"
        what = f"the gap between {place_of(layout, body)} and {other} is not resolved"
        what += f": the drag in it is about {min(error, 0.9):.0%} too low"
        are_spheres = is_sphere if is_wall else not layout.comm.any(not gaps.is_sphere.all())
        is_allowed = laws.can_be_lubricated(self._problem.populations) and not layout.fluid.in_plane
        if are_spheres and is_allowed:
            return what, "Set interactions.lubrication = true"
        return what, laws.gap_mend(error, blob_radius, size if is_wall else size / 2)


def _bends(at: Configuration) -> dict[str, str]:
    layout = at.layout
    for number, group in enumerate(layout.groups):
        if (joints := group.assembly.rod_joints) and group.springs is not None:
            # Thermal bends are the chain's own. A constant rest curvature shows what is to come.
            turns = at.joint_turns[number].principal[:, :joints, :2] * (not layout.fluid.kT)
            angles = np.maximum(np.linalg.norm(turns, axis=2), group.springs.rest_bends[:joints])
            columns = group.bodies(layout.body_ids)[:, :joints].ravel(), angles.ravel()
            if found := worst(layout.comm, columns[1] * (columns[1] > SHARPEST_BEND), columns):
                return {"bend": laws.bend_doubt(found[1], joints, place_of(layout, found[0]))}
    return {}
