"""Random sequential addition: copies are tried one after another, and kept where there is room.

The trials that a seed gives depend on the sizes of the batches in which they are drawn. Those are
part of what a seed means; how the trials are then tested is not.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hpcartic.arrays import Floats
from hpcartic.bodies.placements.clearance import blobs_in, clear_of_earlier, nested
from hpcartic.bodies.placements.scene import Scene

_SMALLEST_BATCH = 50
_BLOBS_AT_ONCE = 400_000

# The box is full once batches of this many trials in a row have found no room.
_PATIENCE = 2000
# Room only gets scarcer. Once fewer than 20 in 30,000 trials find any, patience is sure to run
# out before 500 more copies are placed, so it is not waited for.
_WINDOW, _FEW, _MANY = 30_000, 20, 500


def scatter(
    template: Floats,
    radii: Floats,
    count: int,
    propose: Callable[[int], Floats],
    scene: Scene,
    gap: float = 0.0,
) -> Floats:
    """Give the frames (copies, 7) of `count` copies that overlap nothing, or of as many as fit.

    Args:
        template: The blobs of a copy, in its own frame.
        radii: Theirs.
        count: How many copies.
        propose: Draws a given number of frames to try.
        scene: Has the solid surfaces, periodic images and other copies to avoid.
        gap: The least distance between the surfaces of blobs, and from them to solid ones.
    """
    domain = scene.domain
    crowd, others = scene.occupants()

    def admit(trials: Floats) -> Floats:
        trials = trials[crowd.clear_of(template, radii, trials, gap)]
        blobs = blobs_in(trials, template)
        free = np.all(domain.distances(blobs) >= radii + gap, axis=1)
        free[free] = ~nested(blobs[free], others, domain.lattice)
        free[free] = clear_of_earlier(blobs[free], radii, gap, domain.lattice)
        crowd.add(blobs[free], radii)
        return trials[free]

    frames = []
    missing, tried, failures = count, 0, 0
    tried_before, missing_before = tried, missing
    while missing > 0 and failures < _PATIENCE:
        batch = propose(max(missing, _SMALLEST_BATCH))
        found = 0
        for trials in _pieces(batch, tried, max(1, _BLOBS_AT_ONCE // len(template))):
            frames.append(admit(trials)[:missing])
            tried += len(trials)
            found += len(frames[-1])
            missing -= len(frames[-1])
            if tried >= tried_before + _WINDOW:
                if missing >= _MANY and missing_before - missing < _FEW:
                    return np.concatenate(frames)
                tried_before, missing_before = tried, missing
            if missing == 0:
                break
        failures = 0 if found else failures + len(batch)
    return np.concatenate(frames)


def _pieces(batch: Floats, tried: int, largest: int) -> Iterator[Floats]:
    """Cut a batch into growing pieces: in a box far too small, its pairs are too many to list."""
    first = 0
    while first < len(batch):
        size = min(tried + first + 8, largest)
        yield batch[first : first + size]
        first += size
