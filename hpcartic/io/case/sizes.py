"""Cases that are too large, refused from their counts before any model is built or placed."""

from hpcartic.base.messages import located
from hpcartic.errors import InputError
from hpcartic.io.case.schema import Case
from hpcartic.parallel.communicator import Communicator
from hpcartic.parallel.memory import memory_of_a_rank, require_memory
from hpcartic.solver.footprint import least_bytes

MAX_BLOBS = 10**9  # in a population
MAX_BLOBS_IN_A_BODY = 100_000

_PLACEMENT_BYTES = 300  # for each body, at the peak, on every rank that holds its pose


def check_sizes(case: Case, blob_radius: float, ranks: int | None) -> None:
    """Refuse what could not be placed, or could not be solved on so many ranks. Not collective.

    It refuses only what is sure to fail, even if each rank has a node to itself. The solver's own
    check is closer.
    """
    available = memory_of_a_rank(Communicator())
    bodies, held, solving = 0, 0.0, 0.0
    for keys in case.population:
        with located(f"population.{keys.name}"):
            with located("model"):
                census = keys.model.census(blob_radius, case.forces_alone)
                largest = max(len(shape.blobs) for shape in census.shapes)
                if largest > MAX_BLOBS_IN_A_BODY:
                    raise InputError(
                        f"a body has {largest} blobs, and the limit is {MAX_BLOBS_IN_A_BODY}"
                    )
                of_a_copy = least_bytes(census.shapes, census.rows)
                what = f"one copy, of {census.blobs} blobs,"
                mend = "a rank holds whole copies, so make it smaller or coarser"
                require_memory(of_a_copy if ranks else 0.0, available, what, mend)
            with located("place"):
                copies = keys.placement.copies(census.bodies)
                if copies == 0:
                    raise InputError("it places no bodies")
                if (blobs := copies * census.blobs) > MAX_BLOBS:
                    raise InputError(
                        f"it makes {blobs:.3g} blobs, and the limit is {MAX_BLOBS:.0e}"
                    )
                bodies += copies * census.bodies
                what = f"{bodies} poses"
                held += copies * census.bodies / ((ranks or 1) if keys.placement.is_lazy else 1)
                require_memory(_PLACEMENT_BYTES * held, available, what, "use fewer bodies")
        solving += copies * of_a_copy
    if ranks:
        who = "this case" if ranks == 1 else f"each of {ranks} ranks"
        mend = "use more nodes, or fewer or coarser bodies"
        require_memory(solving / ranks, available, who, mend)
