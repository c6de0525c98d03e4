"""The mean and the covariance of a Brownian step, without sampling, and what they should be.

A short step is linear in its noise, and its mean is quadratic. So sums over plus and minus each
basis vector of the noise give both exactly.
"""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from hpcartic import Mobility
from hpcartic.base.random import Purpose
from hpcartic.io.case import build_problem, case_from_document
from hpcartic.model.rotations import displace
from hpcartic.simulation.simulation import Simulation
from hpcartic.stepping.thermal.noise import Noise
from tests.mobility.dense import mobility_matrix
from tests.solver.dense import skew

RADIUS, VISCOSITY, KT, STEP = 0.3, 0.7, 1.3, 1e-6
_AXIAL = (Purpose.AXIAL_DRAG, Purpose.AXIAL_DRIFT)


def one_assembly(model, **fluid):
    """Give the problem of one tilted copy of a model, near the wall."""
    turn = Rotation.from_rotvec([0.3, -0.25, 0.5]).as_quat()[[3, 0, 1, 2]]
    place = {"type": "poses", "assemblies": [[0.2, -0.1, 1.5, *turn]]}
    fluid = {"blob_radius": RADIUS, "viscosity": VISCOSITY, "wall": True, "kT": KT} | fluid
    document = {
        "fluid": {"coupling": "assembly"} | fluid,
        "time": {"step": STEP},
        "solver": {"tolerance": 1e-12, "link_tolerance": 1e-14},
        "population": [{"model": model, "place": place}],
    }
    return build_problem(case_from_document(document))


def moments_of_a_step(problem):
    """Give the mean and the covariance of the bodies' displacements, over the step's length.

    Each basis vector goes to a copy of its own, and the last copy has no noise.
    """
    (population,) = problem.populations
    blobs, bodies = len(population.assembly.blobs), len(population.assembly.shapes)
    basis = np.eye(6 * blobs + 3 * bodies)
    basis = np.vstack([basis, -basis, 0 * basis[:1]])

    def normal(_, purpose, items, columns):
        if purpose in _AXIAL:
            return basis[:, 6 * blobs :].reshape(-1, 3)[items]
        return basis[:, : 6 * blobs].reshape(-1, 6)[items, :columns]

    copies = {key: getattr(population, key).repeat(len(basis), 0) for key in ("poses", "anchors")}
    with patch.object(Noise, "normal", normal):
        moves = displacements(replace(problem, populations=(replace(population, **copies),)))
    moves, calm = moves[:-1] - moves[-1], moves[-1]
    return (moves.sum(axis=0) / 2 + calm) / STEP, moves.T @ moves / 2 / STEP


def displacements(problem):
    """Take a step, and give each copy's shifts and rotation vectors in a row."""
    simulation = Simulation(problem)
    before = simulation.snapshot().populations[0]["poses"]
    simulation.step()
    after = simulation.snapshot().populations[0]["poses"]
    turns = (_rotations(after) * _rotations(before).inv()).as_rotvec().reshape(len(after), -1, 3)
    return np.concatenate([after[..., :3] - before[..., :3], turns], -1).reshape(len(after), -1)


def dense_mobility(problem, poses=None):
    """Give N of the first copy. Beside the links' surface, redundant rows count as redundant."""
    (population,), (constraints,) = problem.populations, problem.constraints
    poses = population.poses[0] if poses is None else poses
    resistance = _resistance(problem, poses)
    if not len(constraints):
        return np.linalg.inv(resistance)
    mounting = constraints.mount(population.poses[:1], 0.0, population.anchors[:1], None)
    entries = constraints.linearise(poses[None], mounting, 0.0).jacobian[0]
    links = np.zeros((len(constraints), len(poses), 6))
    np.add.at(links, (np.arange(len(links))[:, None], constraints.row_bodies), entries)
    _, values, rows = np.linalg.svd((links * constraints.scales).reshape(len(links), -1))
    free = rows[np.count_nonzero(values > 1e-3) :].T
    return free @ np.linalg.solve(free.T @ resistance @ free, free.T)


def dense_drift(problem):
    """Give kT div N, by central differences."""
    poses, length = problem.populations[0].poses[0], 1e-5
    drift = 0.0
    for column, move in enumerate(length * np.eye(6 * len(poses)).reshape(-1, len(poses), 6)):
        ahead, behind = (dense_mobility(problem, displace(poses, each)) for each in (move, -move))
        drift += (ahead - behind)[:, column] / (2 * length)
    return KT * drift


def _resistance(problem, poses):
    assembly = problem.populations[0].assembly
    points, kept, rigid, spin_slip, axial = [], [], [], [], []
    for shape, pose in zip(assembly.shapes, poses, strict=True):
        arms, width = _rotations(pose).apply(shape.blobs), 6 if shape.torque_share else 3
        rows = [np.hstack([np.eye(6, 3), np.vstack([-skew(arm), np.eye(3)])]) for arm in arms]
        rigid.append(np.vstack([row[:width] for row in rows]))
        spin_drags = 8 * np.pi * VISCOSITY * shape.radii_or(RADIUS) ** 3
        for arm, drag in zip(arms, spin_drags, strict=True):
            kept += range(6 * len(points), 6 * len(points) + width)
            points.append(pose[:3] + arm)
            spin_slip += [0, 0, 0, *[(1 / (shape.torque_share or 1) - 1) / drag] * 3][:width]
        axial.append(np.zeros((6, 6)))
        if width == 3 and np.linalg.matrix_rank(arms - arms[0], 1e-9) == 1:
            axis = (arms[1] - arms[0]) / np.linalg.norm(arms[1] - arms[0])
            axial[-1][3:, 3:] = spin_drags.sum() * np.outer(axis, axis)
    blobs = _blob_mobility(np.array(points), assembly, problem.fluid.wall)[np.ix_(kept, kept)]
    k = block_diag(*rigid)
    return k.T @ np.linalg.solve(blobs + np.diag(spin_slip), k) + block_diag(*axial)


def _blob_mobility(points, assembly, wall):
    """Give M with torques. The direct engine is tested against references for unequal radii."""
    if not assembly.has_radii:
        return mobility_matrix(points, RADIUS, wall, torques=True) / VISCOSITY
    mobility = Mobility(RADIUS, VISCOSITY, wall, tolerance=1e-14, engine="direct")
    mobility.set_positions(points, assembly.radii_or(RADIUS))
    basis = np.eye(6 * len(points)).reshape(-1, len(points), 6)
    return np.array([mobility.apply(loads).ravel() for loads in basis])


def _rotations(poses):
    return Rotation.from_quat(poses.reshape(-1, 7)[:, [4, 5, 6, 3]])
