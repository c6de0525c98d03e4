"""Laws that any solve obeys, asked of it through the public interface."""

from functools import cached_property

import numpy as np

from hpcartic import Simulation, load_case
from hpcartic.io.case import build_problem
from tests.solver.loads import Bodies

BOUND = 1e-6  # of what is compared, for solves to 1e-9


def joined(frames, name):
    """Give an array of all populations, a row a body or blob."""
    arrays = [getattr(frame, name) for frame in frames.values()]
    return np.concatenate([each.reshape(-1, *each.shape[2:]) for each in arrays])


def total(points, loads):
    """Give the force of some loads, and their torque about the origin."""
    return np.r_[loads[:, :3].sum(0), (np.cross(points, loads[:, :3]) + loads[:, 3:]).sum(0)]


class Solved:
    """A case that has been solved. Each law is a method, which asserts it."""

    def __init__(self, case):
        self.case, self.simulation = case, Simulation(case)
        self.frames = self.simulation.solve(blob_forces=True)
        self.bodies = Bodies(build_problem(case))
        self.problem = self.bodies.problem
        self.fluid = self.problem.fluid
        self.velocities, self.forces = (joined(self.frames, n) for n in ("velocities", "forces"))
        self.places = self.bodies.nearest(self.bodies.places)  # the cases lie around the origin
        self.gradient = np.array(self.fluid.flow.gradient, float)
        self.gradient[0, 2] += self.fluid.flow.shear_rate
        spin = (self.gradient - self.gradient.T)[[2, 0, 1], [1, 2, 0]] / 2
        ambient = np.c_[self._background(self.bodies.places), np.tile(spin, (len(self.places), 1))]
        self.relative = self.velocities - ambient
        self.is_held = any(each.assembly.drives for each in self.problem.populations)

    @cached_property
    def external(self):
        return self.bodies.external_loads()

    def obeys_all_laws(self):
        self.internal_loads_sum_to_zero()
        self.the_fluid_carries_the_loads()
        self.the_power_is_the_work()

    def internal_loads_sum_to_zero(self):
        """Joints, pair forces and lubrication add nothing to the force and torque on the fluid."""
        if self.is_held:
            return  # the reaction is known only as what is left over
        kept = slice(2 if self.fluid.in_plane else 6)
        found, expected = (total(self.places, each)[kept] for each in (self.forces, self.external))
        self._assert_equal_loads(found, expected)

    def the_fluid_carries_the_loads(self):
        """The blobs pass them all on, and in free space so does the far flow."""
        if self.fluid.wall and self.problem.interactions.lubrication:
            return  # the wall takes its share straight from the narrow gap
        expected = total(self.places, self.forces - self._axial_drags())
        loads = np.c_[joined(self.frames, "blob_forces"), joined(self.frames, "blob_torques")]
        points = self.places[self.bodies.owners] + self.bodies.arms
        self._assert_equal_loads(total(points, loads), expected)
        if not (self.fluid.wall or any(self.fluid.period)):
            self._assert_equal_loads(self._carried_far(), expected)

    def the_power_is_the_work(self):
        """It is that of the forces, the stresslets and the slip, against the background flow."""
        bodies, power = self.bodies, sum(frame.power.sum() for frame in self.frames.values())
        work = np.vdot(self.forces, self.relative)
        work += np.vdot(joined(self.frames, "stresslets").sum(axis=0), self.gradient)
        slips = np.concatenate([0 * s.blobs if s.slip is None else s.slip for s in bodies.shapes])
        forces = joined(self.frames, "blob_forces")
        work += np.einsum("bi,bij,bj", forces, bodies.turns[bodies.owners], slips)
        assert power > 0
        np.testing.assert_allclose(power, work, BOUND)

    def the_joints_do_no_work(self):
        """So the work on the fluid is that of the loads, if nothing is driven."""
        loads = self.external + self.bodies.internal_loads()
        if self.fluid.in_plane:
            loads[:, 5] = 0
        work = np.vdot(loads, self.velocities)
        np.testing.assert_allclose(np.vdot(self.forces, self.velocities), work, BOUND)

    def the_mobility_is_symmetric_and_positive(self, directions=None):
        """Within some random directions of the loads, or by default in all."""
        size = self.velocities.size
        loads = np.linalg.qr(np.random.default_rng(0).normal(size=(size, directions or size)))[0].T
        if self.fluid.in_plane:
            loads[:, 2::3] = 0
        mobility = loads @ np.transpose([self._response(each) for each in loads])
        assert np.abs(mobility - mobility.T).max() < BOUND * np.abs(mobility).max()
        assert np.linalg.eigvalsh(mobility)[0] > BOUND * np.abs(mobility).max()

    def _response(self, loads):
        changes, rows = {}, loads.reshape(-1, 6)
        for each in self.problem.populations:
            own, rows = np.split(rows, [each.body_count])
            before = 0 if each.loads is None else each.loads.reshape(-1, 6)
            changes[f"population.{each.name}.loads"] = before + own
        frames = Simulation(load_case(self.case, changes)).solve()
        return (joined(frames, "velocities") - self.velocities).ravel()

    def _background(self, points):
        return np.array(self.fluid.flow.velocity) + points @ self.gradient.T

    def _carried_far(self, radius=100.0):
        """Give the force and the torque within a large sphere, from the flow on it.

        By the reciprocal theorem, <u> = F / (6 pi eta R) and <n x u> = T / (12 pi eta R^2).
        """
        heights, weights = np.polynomial.legendre.leggauss(6)
        z, angle = np.meshgrid(heights, np.arange(12) * np.pi / 6)
        ring = np.sqrt(1 - z**2)
        normals = np.stack([ring * np.cos(angle), ring * np.sin(angle), z], axis=-1)
        flow = self.simulation.flow(radius * normals)[0] - self._background(radius * normals)
        both = np.concatenate([flow, 2 * radius * np.cross(normals, flow)], axis=-1)
        return 6 * np.pi * self.fluid.viscosity * radius * weights @ both.mean(axis=0) / 2

    def _axial_drags(self):
        """Give the torque of each row of blobs that has declined torques, which drives no flow."""
        drags, bodies = np.zeros_like(self.forces), self.bodies
        for body, shape in enumerate(bodies.shapes):
            arms = bodies.arms[bodies.owners == body]
            if not shape.torque_share and np.linalg.matrix_rank(arms - arms[0], 1e-9) == 1:
                axis = (arms[1] - arms[0]) / np.linalg.norm(arms[1] - arms[0])
                cubes = np.sum(bodies.radii[bodies.owners == body] ** 3)
                spin = axis * (axis @ self.relative[body, 3:])
                drags[body, 3:] = 8 * np.pi * self.fluid.viscosity * cubes * spin
        return drags

    def _assert_equal_loads(self, found, expected):
        np.testing.assert_allclose(found, expected, 0, BOUND * np.linalg.norm(self.forces))
