"""What the dense solves of one layout share."""

from dataclasses import dataclass

from hpcartic._core import dense as core
from hpcartic.model.assembly import Shape
from hpcartic.model.configuration import Group
from hpcartic.solver.block_plan import BlockPlan
from hpcartic.solver.dense_choice import aim, most_reflections


@dataclass(frozen=True, eq=False)
class Part:
    """Systems that the core solves in one call: a group's copies, or else the rank's one system.

    Attributes:
        group: Its number, if they are a group's.
        bodies, blobs, triples: Those of all its copies.
    """

    group: int | None
    copies: int
    bodies: slice
    blobs: slice
    triples: slice
    plan: core.Plan


class DensePlan:
    """The parts of a layout.

    Attributes:
        aim: The relative residual at which a solve stops.
        reflects: Whether any population, owned or not, is solved by reflections.
    """

    def __init__(self, blocks: BlockPlan, tolerance: float) -> None:
        self.blocks, layout = blocks, blocks.unknowns.layout
        self.aim, self.reflects = aim(layout.fluid, tolerance), False
        self.parts: list[Part] = []
        if layout.fluid.coupling == "all":
            shapes = tuple(s for g in layout.groups for s in g.assembly.shapes * len(g))
            self._add(None, layout.groups[0], 1, shapes)
        else:
            for number, group in enumerate(layout.groups):
                self._add(number, group, len(group), group.assembly.shapes)

    def _add(
        self, number: int | None, first: Group, copies: int, shapes: tuple[Shape, ...]
    ) -> None:
        unknowns, layout = self.blocks.unknowns, self.blocks.unknowns.layout
        most = most_reflections(shapes, layout.fluid, self.aim)
        self.reflects |= most > 0
        if copies == 0:
            return
        body, blob, blobs = first.first_body, first.first_blob, sum(len(s.blobs) for s in shapes)
        triple, end = map(int, unknowns.blobs.searchsorted([blob, blob + blobs]))
        radii = layout.unequal_radii
        at_rest = {shape: body + index for index, shape in enumerate(shapes)} if most else {}
        bordered = {s: self.blocks.at_rest(s, index).bordered for s, index in at_rest.items()}
        plan = core.Plan(
            layout.domain.green.kernel,
            None if radii is None else radii[blob : blob + blobs] / layout.fluid.blob_radius,
            unknowns.slots[triple:end] - 2 * blob,
            unknowns.unit_spin_slip[triple:end],
            unknowns.bodies[triple:end] - body,
            unknowns.spin_scales[triple:end],
            len(shapes),
            all(shape.bead for shape in shapes),
            most,
            [bordered[shape] for shape in shapes] if most else [],
        )
        runs = (body, len(shapes)), (blob, blobs), (triple, end - triple)
        bodies, all_blobs, triples = (slice(start, start + copies * each) for start, each in runs)
        self.parts.append(Part(number, copies, bodies, all_blobs, triples, plan))
