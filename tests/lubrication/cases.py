"""Small lubricated cases. Run as a script, it checks that they do not depend on the ranks."""

import numpy as np

from hpcartic.bodies.shapes.sphere import sphere_blob_radius
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.parallel import runtime
from hpcartic.simulation.simulation import Simulation
from validation.lubrication import turned

BEAD = {"type": "bead"}


def ball(radius, blobs):
    own = sphere_blob_radius(radius, blobs)
    return {"type": "sphere", "radius": radius, "blobs": blobs, "blob_radius": own}


def rigid(shape, centres, model=(), **keys):
    place = {"type": "poses", "assemblies": turned(centres, 5)}
    return {"model": {"type": "rigid", "shape": shape, **dict(model)}, "place": place, **keys}


def problem(*populations, lubrication=True, fluid=(), **tables):
    tables["interactions"] = {"lubrication": lubrication} | tables.get("interactions", {})
    document = {"fluid": {"blob_radius": 1} | dict(fluid), "population": list(populations)}
    return build_problem(case_from_document(document | tables))


def start(*populations, **tables):
    return Simulation(problem(*populations, **tables))


def joined(frame, name):
    return np.concatenate([each[name].reshape(-1, *each[name].shape[2:]) for each in frame])


def mixture(**tables):
    """Beads, a chain, rollers, an obstacle and resolved spheres, close across periodic faces."""
    chain = {
        "model": {"type": "filament", "spheres": 3, "spacing": 2.05, "bending_modulus": 5.0},
        "place": {"type": "poses", "assemblies": [[3.0, 4.1, 1.03]]},
        "weight": 0.5,
    }
    fluid = {"wall": True, "period": [8.06, 8.3, 0], "flow": {"shear_rate": 0.3}}
    return problem(
        rigid(BEAD, [[0, 0, 1.01], [2.01, 0, 1.05], [6.05, 0, 1.2]], weight=1.0),
        rigid(BEAD, [[0.3, 2.02, 1.1], [4.0, 2.04, 1.02]], {"spin": [0, 1, 0]}),
        rigid(BEAD, [[4.03, 0, 1.1]], fixed=True),
        rigid(ball(0.7, 12), [[2.0, 6.7, 0.72], [3.42, 6.7, 0.75]], weight=0.1),
        chain,
        fluid=fluid | tables.pop("fluid", {}),
        **tables,
    )


def outcome(case, comm=None):
    simulation = Simulation(case, comm)
    iterations = simulation.solve().iterations
    simulation.step()
    return iterations, simulation.frame(stress=True)


def check_on_ranks(comm):
    keys = {"solver": {"tolerance": 1e-8}}
    pair = rigid(ball(1, 12), [[0, 0, 1.02], [2.01, 0, 1.1]], weight=1.0)
    for case in (
        mixture(time={"step": 0.002}, fluid={"kT": 0.3}, **keys),
        problem(pair, fluid={"wall": True}, time={"step": 0.1, "scheme": "implicit"}, **keys),
    ):
        iterations, shared = outcome(case, comm)
        if comm.is_root:
            fewest, alone = outcome(case)
            assert iterations <= fewest + 1
            for ours, theirs in zip(shared, alone, strict=True):
                for name, array in theirs.items():
                    assert np.allclose(ours[name], array, rtol=1e-3, atol=1e-4), name


if __name__ == "__main__":
    check_on_ranks(runtime.world())
