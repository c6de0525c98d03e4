"""Small problems for the tests of the solver and the integrators, built without a case file."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from hpcartic.forces.registry import Interactions
from hpcartic.keys.expressions.expression import parse
from hpcartic.model.assembly import Assembly, Link, Shape
from hpcartic.model.fluid import Fluid
from hpcartic.model.population import Population
from hpcartic.model.rotations import compose
from hpcartic.simulation.problem import Problem
from hpcartic.solver.settings import SolverSettings
from hpcartic.stepping.settings import TimeSettings

RADIUS = 0.3
BEAD = Shape(np.zeros((1, 3)), torque_share=1.0)
TETRAHEDRON = Shape(0.3 * np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))
ROD = Shape(np.outer([-1.0, 0, 1], [0, 0.35, 0]) + np.array([0, 0, 0.1]))
TURN = np.linspace(0, 5, 6)
HELIX = Shape(np.column_stack([0.4 * np.cos(TURN), 0.4 * np.sin(TURN), 0.3 * TURN]))


def upright(positions):
    return np.column_stack([positions, np.tile([1.0, 0, 0, 0], (len(positions), 1))])


def joined(shapes, positions, pairs, **rest):
    """Bodies with a ball joint halfway between each pair."""
    positions = np.array(positions, dtype=float)
    halves = [(positions[q] - positions[p]) / 2 for p, q in pairs]
    links = [Link(p, q, tuple(h), tuple(-h)) for (p, q), h in zip(pairs, halves, strict=True)]
    return Assembly(tuple(shapes), tuple(links), poses=upright(positions), **rest)


def chain(shapes, spacing=1.3, **rest):
    count = len(shapes)
    positions = np.outer(spacing * np.arange(count), [1, 0, 0])
    return joined(shapes, positions, [(i, i + 1) for i in range(count - 1)], **rest)


def ring(count=5, shape=BEAD):
    angles = 2 * np.pi * np.arange(count) / count
    positions = (
        count / 5 * np.column_stack([np.cos(angles), np.sin(angles), 0.2 * np.cos(3 * angles)])
    )
    return joined([shape] * count, positions, [(i, (i + 1) % count) for i in range(count)])


def swimmer(speed=3.0):
    """A head and a helix on a motor of three links: nine rows, of which three are redundant."""
    crank = (parse(f"cos({speed}*t)"), parse(f"sin({speed}*t)"), -0.3)
    links = (
        Link(0, 1, (0, 0, 0.7), (0, 0, -0.3)),
        Link(0, 1, (0, 0, 1.7), (0, 0, 0.7)),
        Link(0, 1, (1, 0, 0.7), crank),
    )
    return Assembly((TETRAHEDRON, HELIX), links, poses=upright([[0, 0, 0], [0, 0, 1.0]]))


def scattered(assembly, places, seed=0, loaded=True, **rest):
    """Copies at the given places, turned and loaded at random."""
    rng = np.random.default_rng(seed)
    turns = Rotation.from_rotvec(rng.normal(size=(len(places), 3))).as_quat()[:, [3, 0, 1, 2]]
    anchors = np.column_stack([places, turns])
    poses = compose(anchors[:, None], assembly.poses[None])
    loads = rng.normal(size=(*poses.shape[:2], 6)) if loaded else None
    return Population(f"p{seed}", assembly, poses, anchors, loads=loads, **rest)


def water(viscosity=0.7, wall=False, period=(0, 0, 0), radius=RADIUS, **flow):
    return Fluid(blob_radius=radius, viscosity=viscosity, wall=wall, period=period, flow=flow)


def repulsions(**laws):
    """Give interactions, each from its strength and its range."""
    return Interactions(**{key: {"strength": s, "range": r} for key, (s, r) in laws.items()})


def problem(*populations, fluid=None, step=0.0, scheme="euler", **solver):
    settings = SolverSettings(**{"tolerance": 1e-12, "engine": "direct"} | solver)
    fluid = fluid or water(0.7)
    return Problem(
        fluid, populations, solver=settings, time=TimeSettings(step=step or None, scheme=scheme)
    )


def menagerie():
    """Beads and resolved bodies; open, closed, redundant and active links; a free body."""
    free = Assembly((ROD,), poses=upright([[0, 0, 0]]))
    return (
        scattered(swimmer(), [[0, 0, 4], [4, 1, 4]], 1, weight=0.1),
        scattered(ring(), [[0, 4, 3], [4, 5, 3]], 2),
        scattered(chain([TETRAHEDRON, BEAD, ROD]), [[-4, 1, 5]], 3),
        scattered(free, [[2, -3, 2], [0, -3, 1]], 4),
    )


def crossing_rods(max_overlap, period=(0.0, 0.0, 0.0), **solver):
    """A jointed rod falls on one that lies across it, by more than two diameters a step."""
    rod = Shape(np.outer([-2.0, 0, 2], [RADIUS, 0, 0]))
    pair = chain([rod, rod], spacing=6 * RADIUS)
    centred = pair.poses - np.array([3 * RADIUS, 0, 0, 0, 0, 0, 0])
    quarter_turn = [np.sqrt(0.5), 0, 0, np.sqrt(0.5)]
    upper = compose(np.array([0.02 + period[0], 0.01, 4.8, *quarter_turn]), centred)
    lower = compose(np.array([0.0, 0, 4, 1, 0, 0, 0]), centred)
    populations = (
        Population("upper", pair, upper[None], weight=1.0),
        Population("lower", pair, lower[None]),
    )
    case = problem(*populations, fluid=water(0.7, True, period), step=7.0, **solver)
    return replace(case, interactions=Interactions(max_overlap=max_overlap))


def flat(frame, name):
    """Join the populations' arrays of a frame, a row a body or link."""
    return np.concatenate([each[name].reshape(-1, each[name].shape[-1]) for each in frame])


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
