"""An extension in one file: a component with a field for each copy, which a force reads.

Run as a script, this is what ranks do.
"""

import sys
from pathlib import Path

import numpy as np
import pytest

from hpcartic import RunError
from hpcartic.io.case import build_problem, case_from_document, case_to_document
from hpcartic.io.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from hpcartic.io.record import Record
from hpcartic.model.fields import Field
from hpcartic.simulation.simulation import Simulation
from hpcartic.stepping.component import Component

FUEL = Field("fuel", "copy", 1.0, acts=True, in_frames=True)
COUNT, STEP = 8, 0.5

# Free beads of unit mobility, of which those at the back are the fastest, and overtake the others.
CASE = case_from_document(
    {
        "fluid": {"blob_radius": 1, "viscosity": 1 / (6 * np.pi), "coupling": "assembly"},
        "time": {"step": STEP, "scheme": "euler", "estimate_error": False},
        "population": [
            {
                "model": {"type": "rigid", "shape": "bead"},
                "place": {"type": "lattice", "count": [COUNT, 1, 1], "spacing": 3},
            }
        ],
    }
)


def thrust(copies):
    return 2.0 * (COUNT - copies)


def burnt(copies):
    return 0.01 * (1 + copies)


class Motors(Component):
    """Each bead is pushed in proportion to its fuel, of which it burns a share in each step."""

    fields = (FUEL,)

    def __init__(self):
        self.forces, self.is_broken = [self.push], False

    def push(self, configuration, terms):
        if self.is_broken and configuration.layout.comm.any(True):
            raise RunError("broken")
        (group,) = configuration.layout.groups
        terms.body_loads[:, 0] += thrust(group.copies) * configuration.fields[FUEL]

    def before_step(self, state):
        (group,) = state.configuration.layout.groups
        return state.updated({FUEL: state[FUEL] * (1 - burnt(group.copies))})


class Saboteur(Component):
    """Fails a step after the bodies have moved."""

    is_active = False

    def after_step(self, start, end):
        if self.is_active:
            raise RunError("broken")
        return end


def check(simulation):
    """Compare with the sums of the geometric series."""
    arrays = simulation.comm.broadcast(simulation.snapshot()).populations[0]
    copies, start = np.arange(COUNT), build_problem(CASE).populations[0].poses[:, 0, 0]
    kept = 1 - burnt(copies)
    fuel = kept**simulation.step_number
    assert arrays["fuel"] == pytest.approx(fuel)
    way = STEP * thrust(copies) * kept * (1 - fuel) / (1 - kept)
    assert arrays["poses"][:, 0, 0] == pytest.approx(start + way)
    return arrays["owner"]


def run_and_store(path, comm=None):
    motors, saboteur = Motors(), Saboteur()
    simulation = Simulation(build_problem(CASE), comm, components=[motors, saboteur])
    owners = check(simulation)
    for number in range(22):
        if number in (3, 19):
            motors.is_broken, saboteur.is_active = number == 3, number == 19
            with pytest.raises(RunError, match="broken"):
                simulation.step()
            check(simulation)
            motors.is_broken = saboteur.is_active = False
        simulation.step()
    assert simulation.comm.size == 1 or np.any(check(simulation) != owners)
    if snapshot := simulation.snapshot():
        write_checkpoint(path, Checkpoint(Record(case_to_document(CASE), {}, []), snapshot, 1, {}))


def resume(path, comm=None):
    snapshot = read_checkpoint(path).snapshot
    simulation = Simulation(build_problem(CASE), comm, snapshot=snapshot, components=[Motors()])
    for _ in range(3):
        simulation.step()
    assert simulation.step_number == 25
    check(simulation)
    return simulation


def test_the_field_survives_a_repartition_failed_steps_and_a_resume_on_other_ranks(
    mpiexec, tmp_path
):
    run_and_store(tmp_path / "alone.h5")
    assert mpiexec(2, "-m", "mpi4py", __file__, tmp_path).stdout.count("passed") == 2
    frame = resume(tmp_path / "spread.h5").frame()[0]
    assert frame["fuel"] == pytest.approx((1 - burnt(np.arange(COUNT))) ** 25)


@pytest.mark.parametrize(
    "name, per", [("fuel", "body"), ("poses", "body"), ("owner", "copy"), ("health", "run")]
)
def test_a_field_cannot_take_the_name_of_another(name, per):
    other = Component()
    other.fields = (Field(name, per, 0.0),)
    with pytest.raises(ValueError, match=f"'{name}' is taken"):
        Simulation(build_problem(CASE), components=[Motors(), other])


if __name__ == "__main__":
    from hpcartic.parallel.runtime import world

    run_and_store(Path(sys.argv[1], "spread.h5"), world())
    resume(Path(sys.argv[1], "alone.h5"), world())
    sys.stdout.write("passed\n")
