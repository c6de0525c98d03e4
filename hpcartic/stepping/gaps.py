"""The least gap between lubricated spheres, which no move may cross.

A true gap closes ever more slowly, but a step of finite length can overshoot, and below the least
gap the drag stops growing. So a move may close a gap only to a share of its width, and never below
the least gap. Where it would, its end is pushed back. Spheres that a joint pins together are left
to that joint.
"""

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.errors import StepTooLong
from hpcartic.forces.lubrication.force import Lubrication
from hpcartic.forces.lubrication.pairs import coupled
from hpcartic.model.configuration import Configuration
from hpcartic.model.contacts import Contacts, Paths
from hpcartic.model.neighbours import passing
from hpcartic.stepping.push import least_push

_KEPT_SHARE = 0.25  # of a gap, in one move
_MARGIN = 0.02  # of its limit, by which a push aims clear
# In radii: the gaps that a push takes into account, and the overlap that no push should mend.
_WATCHED, _DEEPEST = 0.3, 0.2
_ROUND_OFF = 1e-9


class GapLimit:
    """The `Limit` of `keep_gap`. A gap that starts below the least may not narrow."""

    failure = (
        "spheres cannot be kept interactions.lubrication.least_gap from each other or from the "
        "wall. Look for bodies that are driven into each other, or set its keep_gap to false"
    )

    def __init__(self, lubrication: Lubrication) -> None:
        self._catalogue, self._least_gap = lubrication.catalogue, lubrication.keys.least_gap

    def push(self, start: Configuration, end: Configuration, widest: float) -> Floats | None:
        """As for any `Limit`.

        Raises:
            StepTooLong: If spheres would pass deep into each other or the wall.
        """
        contacts, comm = self._contacts(start, end), end.layout.comm
        touching, smaller = contacts.touching, contacts.smaller
        first, last = contacts.first - touching, contacts.last - touching
        deepest = np.minimum(first, 0.0) - _DEEPEST * smaller
        if comm.any(bool(np.any(contacts.nearest() - touching < deepest))):
            raise StepTooLong("spheres run into each other or into the wall. Shorten time.step")
        least = self._least_gap * smaller
        limits = np.minimum(first, np.clip(_KEPT_SHARE * first, least, _WATCHED * smaller))
        if not comm.any(bool(np.any(last < limits - _ROUND_OFF * smaller))):
            return None
        margins = np.minimum(_MARGIN * np.maximum(limits, least), widest)
        return least_push(contacts, contacts.normals, last - limits - margins, margins)

    def _contacts(self, start: Configuration, end: Configuration) -> Contacts:
        before, after = map(self._catalogue.at, (start, end))
        layout, bodies, radii = end.layout, before.bodies, before.radii
        paths = Paths(end, bodies, radii, before.centres, after.centres, after.arms)
        reach, watched = _ROUND_OFF * layout.least_radius, (1 + _WATCHED / 2) * radii
        pairs = passing(layout, before.search_points, paths.moves, bodies, reach, "pinned", watched)
        low = [paths.near(surface, _WATCHED * radii) for surface in layout.domain.surfaces]
        return Contacts(paths, coupled(before, pairs), low)
