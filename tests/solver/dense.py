"""The paper's linear system, written out body by body and solved densely by least squares."""

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from hpcartic import Mobility
from tests.mobility.dense import mobility_matrix
from tests.solver.loads import Bodies


def skew(v):
    return np.cross(np.eye(3), v)


def evaluate(vector, derivative=False):
    if derivative:
        return np.array([x.derivative()(0.0) if callable(x) else 0.0 for x in vector])
    return np.array([x(0.0) if callable(x) else x for x in vector], dtype=float)


def blob_mobility(points, radii, fluid):
    """Give M. With periods or unequal radii it is an engine's, which has references of its own."""
    if not any(fluid.period) and np.ptp(radii) == 0:
        return mobility_matrix(points, radii[0], fluid.wall, True)
    engine = Mobility(fluid.blob_radius, 1, fluid.wall, fluid.period, 1e-10)
    engine.set_positions(points, radii)
    return np.array([engine.apply(unit.reshape(-1, 6)).ravel() for unit in np.eye(2 * points.size)])


def dense_solution(problem, loads=None, drag=0.0):
    """Give velocities, link forces and dissipation at t = 0, for links between two bodies.

    Args:
        loads: (bodies, 6), in place of the weight and the constant loads.
        drag: A further resistance of the bodies, which the dissipation leaves out.
    """
    fluid = problem.fluid
    gradient = np.array(fluid.flow.gradient)
    gradient[0, 2] += fluid.flow.shear_rate
    vorticity = (gradient - gradient.T)[[2, 0, 1], [1, 2, 0]]
    points, kept, rigid, drags, centres, ambient, turns, links, soft = ([] for _ in range(9))
    copies, drives = [], {}
    radii = problem.blob_radii()
    for population in problem.populations:
        for copy, poses in enumerate(population.poses):
            links += [(len(turns), link) for link in population.assembly.links]
            copies += [len(turns)] * len(population.assembly.blobs)
            drives |= _drives(population, copy, len(turns))
            for shape, pose in zip(population.assembly.shapes, poses, strict=True):
                turn = Rotation.from_quat(pose[[4, 5, 6, 3]]).as_matrix()
                arms = shape.blobs @ turn.T
                slips = 0 * arms if shape.slip is None else shape.slip @ turn.T
                rows = [np.block([[np.eye(3), -skew(r)], [0 * turn, np.eye(3)]]) for r in arms]
                width = 6 if shape.torque_share else 3
                rigid.append(np.vstack([row[:width] for row in rows]))
                for point, slip in zip(pose[:3] + arms, slips, strict=True):
                    kept += range(6 * len(points), 6 * len(points) + width)
                    points.append(point)
                    soft += [0, 0, 0, *[1 / (shape.torque_share or 1) - 1] * 3][:width]
                    ambient += [*(fluid.flow.velocity + gradient @ point - slip), *vorticity / 2][
                        :width
                    ]
                drags.append(np.zeros((6, 6)))
                if width == 3 and np.linalg.matrix_rank(arms - arms[0], 1e-9) == 1:
                    axis = (arms[1] - arms[0]) / np.linalg.norm(arms[1] - arms[0])
                    size = 8 * np.pi * fluid.viscosity * radii[len(points) - 1] ** 3 * len(arms)
                    drags[-1][3:, 3:] = size * np.outer(axis, axis)
                centres.append(pose[:3])
                turns.append(turn)

    c, b = np.zeros((len(links), 3, len(turns), 6)), np.zeros((len(links), 3))
    for n, (first, link) in enumerate(links):
        point = centres[first + link.first] + turns[first + link.first] @ evaluate(link.first_arm)
        axes = np.array(link.directions or np.eye(3)) @ turns[first + link.second].T
        held = np.linalg.pinv(axes) @ axes
        for body, arm, sign in (
            (link.first, link.first_arm, 1),
            (link.second, link.second_arm, -1),
        ):
            lever = point - centres[first + body]
            c[n, :, first + body] = sign * held @ np.hstack([np.eye(3), -skew(lever)])
            b[n] -= sign * held @ turns[first + body] @ evaluate(arm, derivative=True)
    c = np.vstack([c.reshape(b.size, 6 * len(turns)), np.eye(6 * len(turns))[list(drives)]])
    if fluid.coupling == "all":
        m = blob_mobility(np.array(points), radii, fluid) / fluid.viscosity
    else:
        unbounded = fluid.model_copy(update={"period": (0, 0, 0)})
        m = blob_mobility(np.array(points), radii, unbounded) / fluid.viscosity
        m *= np.equal.outer(*2 * [np.repeat(copies, 6)])
    m, k, d = m[np.ix_(kept, kept)], block_diag(*rigid), block_diag(*drags)
    m += np.diag(soft) / (8 * np.pi * fluid.viscosity * np.repeat(radii, 6)[kept] ** 3)
    spin = np.tile([0, 0, 0, *vorticity / 2], len(turns))
    matrix = np.block(
        [
            [m, -k, np.zeros((len(m), len(c)))],
            [-k.T, -d - drag, c.T],
            [np.zeros((len(c), len(m))), c, np.zeros((len(c), len(c)))],
        ]
    )
    forces = Bodies(problem).stated_loads() if loads is None else loads
    if fluid.in_plane:
        forces = forces * [1, 1, 0, 1, 1, 0]
    rhs = np.r_[-np.array(ambient), -forces.ravel() - d @ spin, b.ravel(), list(drives.values())]
    solution = np.linalg.lstsq(matrix, rhs, rcond=1e-12)[0]
    loads, velocities, multipliers = np.split(solution, [len(m), len(m) + len(d)])
    power = loads @ m @ loads + (velocities - spin) @ d @ (velocities - spin)
    if fluid.in_plane:
        velocities[2::6] = 0
    return velocities.reshape(-1, 6), multipliers[: b.size].reshape(-1, 3), power


def _drives(population, copy, first):
    """Give a copy's prescribed velocities, by their places among those of all bodies."""
    added = np.zeros((len(population.assembly.shapes), 6))
    if population.velocities is not None:
        added = population.velocities[copy]
    return {
        6 * (first + drive.body) + axis: evaluate([value])[0] + added[drive.body, axis]
        for drive in population.assembly.drives
        for axis, value in enumerate(drive.velocity)
        if value is not None
    }


def own_dense_solution(simulation):
    """Give the velocities from the product's own matrix, for terms that the one above lacks."""
    system = simulation.stepping.dynamics.system(simulation.state.configuration)
    unknowns, configuration = system.unknowns, system.configuration
    multiply, operator = system.solver.mobility.multiply, system.operator
    compliance = operator.compliance
    images = [
        operator.image(x, multiply(unknowns, configuration, unknowns.split(x)[0]), 1, compliance)
        for x in np.eye(len(system.rhs))
    ]
    solution = np.linalg.lstsq(np.transpose(images), system.rhs, rcond=1e-12)[0]
    return unknowns.split(solution)[1] / configuration.layout.scales
