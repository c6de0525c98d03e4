"""What every file of a run holds, because it says what was run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcartic.base.lazy import Arrays
from hpcartic.io.hdf5 import Document

if TYPE_CHECKING:
    from hpcartic.bodies.population import Placed
    from hpcartic.model.population import Population


@dataclass(frozen=True, eq=False)
class Record:
    """The part of a run that is settled before its first step.

    Attributes:
        case: The document of the case.
        placements: By population, the arrays of `placement_of`. Version 1 has none.
        inputs: The "path", from the run's folder, "bytes" and "crc32" of each file that was read.
    """

    case: Document
    placements: Mapping[str, Arrays] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)

    def placed(self) -> "dict[str, Placed]":
        """Give the placements as `build_problem` takes them."""
        from hpcartic.bodies.population import Placed
        from hpcartic.io.case import build_problem, case_from_document

        if not self.placements:  # version 1, which only its case describes
            populations = build_problem(case_from_document(self.case)).populations
            return {p.name: Placed(p.poses, p.anchors, p.start_time, True) for p in populations}
        return {
            name: Placed(
                each["poses"],
                each.get("anchors"),
                float(each["start_time"][()]),
                bool(each.get("forces_alone", False)),
            )
            for name, each in self.placements.items()
        }


def placement_of(population: "Population", placed: Arrays) -> Arrays:
    """Complete the arrays of `Population.placement`, which a seed might not give again."""
    arrays = {"poses": placed["poses"], "start_time": np.array(float(population.start_time))}
    if population.forces_alone:
        arrays["forces_alone"] = np.array(1.0)
    return {**arrays, **placed}
