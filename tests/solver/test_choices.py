"""The means that "auto" picks, where CPU times leave no doubt about the best."""

from dataclasses import replace

import numpy as np
import pytest

from hpcartic.bodies.shapes.sphere import sphere
from hpcartic.model.assembly import Spring
from hpcartic.simulation.simulation import Simulation
from tests import systems
from tests.systems import BEAD, RADIUS, flat, problem, relative_error, scattered

HEAD = sphere(1.2, RADIUS, 42)


def flagellate(head, flagella, beads=25):
    """A head with elastic chains of beads around it."""
    angles = 2 * np.pi * np.arange(flagella) / flagella
    axes = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    points = axes[:, None] * (2 + 0.7 * np.arange(beads))[:, None]
    pairs = [(i if i % beads else 0, i + 1) for i in range(flagella * beads)]
    springs = tuple(Spring(p, q, (5.0, 5.0, 5.0)) for p, q in pairs)
    shapes, positions = [head, *[BEAD] * len(pairs)], [[0, 0, 0], *points.reshape(-1, 3)]
    return systems.joined(shapes, positions, pairs, springs=springs)


def implicit(assembly, copies=1, **fluid):
    population = scattered(assembly, [[3 * i, 0, 300] for i in range(copies)])
    water = systems.water().model_copy(update=fluid)
    settings = {"tolerance": 1e-8, "engine": "auto"}
    return problem(population, fluid=water, step=1e-3, scheme="implicit", **settings)


@pytest.mark.parametrize("fluid", [{}, {"wall": True}, {"coupling": "assembly"}])
@pytest.mark.parametrize(
    ("head", "flagella", "copies", "whole"),
    [
        (HEAD, 3, 1, False),
        (HEAD, 4, 1, False),
        (HEAD, 2, 8, False),
        (BEAD, 4, 1, True),
        (BEAD, 4, 4, True),
        (BEAD, 16, 1, False),
    ],
)
def test_a_stiff_assembly_is_one_block_only_if_that_is_cheap(head, flagella, copies, whole, fluid):
    (choice,) = implicit(flagellate(head, flagella), copies, **fluid).block_choices(1)
    assert choice.whole == whole


def test_the_dense_solve_is_weighed_against_the_iterations_of_a_stiff_assembly():
    assert implicit(flagellate(HEAD, 2)).is_dense(1)
    assert not implicit(flagellate(BEAD, 3)).is_dense(1)


def test_a_brownian_path_keeps_the_root_of_a_lone_stiff_assembly():
    """Stored runs took the root of its whole block, whatever the solve takes now."""

    def moves(blocks):
        case = implicit(flagellate(HEAD, 4), kT=1.0)
        solver = case.solver.model_copy(update={"preconditioner": blocks})
        simulation = Simulation(replace(case, solver=solver))
        simulation.step()
        return flat(simulation.snapshot().populations, "poses") - case.populations[0].poses[0]

    assert relative_error(moves("auto"), moves("assembly")) < 1e-6
