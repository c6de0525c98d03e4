"""The loads on the bodies at t = 0, as the manual defines them, from differences of energies."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation


def rotations(quaternions):
    return Rotation.from_quat(np.reshape(quaternions, (-1, 4))[:, [1, 2, 3, 0]]).as_matrix()


def at_start(vector):
    return np.array([x(0.0) if callable(x) else x for x in vector], dtype=float)


class Bodies:
    """All bodies of a problem in a row, where they start."""

    def __init__(self, problem):
        self.problem, self.keys, self.radii = problem, problem.interactions, problem.blob_radii()
        copies = [(each.assembly, poses) for each in problem.populations for poses in each.poses]
        firsts = np.cumsum([0, *(len(poses) for _, poses in copies)])
        self.assemblies = [(first, each) for first, (each, _) in zip(firsts, copies, strict=False)]
        self.shapes = [shape for assembly, _ in copies for shape in assembly.shapes]
        poses = np.concatenate([poses for _, poses in copies])
        self.places, self.turns = poses[:, :3], rotations(poses[:, 3:])
        self.owners = np.repeat(np.arange(len(poses)), [len(s.blobs) for s in self.shapes])
        self._blobs = np.concatenate([shape.blobs for shape in self.shapes])
        self.arms = self.blobs(0 * self.places, self.turns)

    def blobs(self, places, turns):
        turned = turns[..., self.owners, :, :] @ self._blobs[..., None]
        return places[..., self.owners, :] + turned[..., 0]

    def nearest(self, separations):
        """Take separations to the nearest periodic image."""
        period = np.array(self.problem.fluid.period)
        return separations - period * np.round(separations / np.where(period, period, np.inf))

    def resultants(self, blob_forces):
        loads = np.zeros((len(self.places), 6))
        np.add.at(loads, self.owners, np.c_[blob_forces, np.cross(self.arms, blob_forces)])
        return loads

    def stated_loads(self):
        """Give the weight and the constant loads, (bodies, 6)."""
        weights, loads = [], []
        for each in self.problem.populations:
            weights += [[0, 0, -each.weight]] * (len(each.poses) * len(each.assembly.blobs))
            own = np.zeros((each.body_count, 6)) if each.loads is None else each.loads
            loads.append(np.reshape(own, (-1, 6)))
        return self.resultants(np.array(weights, float)) + np.concatenate(loads)

    def external_loads(self):
        """Give all that has its reaction outside the suspension, but for what holds a body."""
        loads = self.stated_loads() + self._gradient(self._external_energy)
        points = self.blobs(self.places, self.turns)
        state = SimpleNamespace(time=0.0, blob_positions=points, rotations=self.turns)
        for force in self.problem.forces:
            loads += force.body_loads(state) + self.resultants(force.blob_forces(state))
        return loads

    def internal_loads(self):
        """Give those of springs, and of the forces between pairs."""
        return self._gradient(self._spring_energy) + self._gradient(self._pair_energy)

    def _gradient(self, energy, length=1e-4):
        """Give minus the gradient, to fourth order. An energy takes a batch of configurations."""
        count = len(self.places)
        moves = np.multiply.outer([1, -1, 2, -2], length * np.eye(6 * count)).reshape(-1, count, 6)
        turns = Rotation.from_rotvec(moves[..., 3:].reshape(-1, 3)).as_matrix()
        values = energy(self.places + moves[..., :3], turns.reshape(-1, count, 3, 3) @ self.turns)
        return (np.array([-8, 8, 1, -1]) @ values.reshape(4, -1)).reshape(-1, 6) / (12 * length)

    def _external_energy(self, places, turns):
        keys, energy = self.keys, np.zeros(len(places))
        heights = self.blobs(places, turns)[..., 2]
        if keys.wall:
            energy += _repulsion(keys.wall.strength, keys.wall.range, heights - self.radii)
        if keys.firm:
            energy += self._firm(heights, 1)
        if keys.dipoles:
            permanent, induced = self._moments(turns)
            energy -= (permanent + induced / 2).sum(axis=1) @ at_start(keys.dipoles.field)
            # Induced moments turn with the field, which so takes a share of their pairs' torque.
            energy += self._dipoles(places, permanent + induced) - self._dipoles(places, permanent)
        return energy

    def _spring_energy(self, places, turns):
        energy = np.zeros(len(places))
        for first, assembly in self.assemblies:
            for spring in assembly.springs:
                parent = turns[:, first + spring.first] @ rotations(spring.first_frame)
                child = turns[:, first + spring.second] @ rotations(spring.second_frame)
                angles = Rotation.from_matrix(parent.swapaxes(1, 2) @ child).as_rotvec()
                energy += (angles - at_start(spring.rest)) ** 2 @ spring.stiffness / 2
            for tether in assembly.tethers:
                ends = zip((first + tether.first, first + tether.second), tether.arms, strict=True)
                span = np.subtract(*(places[:, n] + turns[:, n] @ np.array(arm) for n, arm in ends))
                stretch = np.linalg.norm(span, axis=1) - at_start([tether.length])
                energy += tether.stiffness * stretch**2 / 2
        return energy

    def _pair_energy(self, places, turns):
        keys, energy = self.keys, np.zeros(len(places))
        bodies = self._distances(places, *np.triu_indices(len(self.places), 1))
        i, j = np.nonzero(self.owners[:, None] < self.owners)
        blobs = self._distances(self.blobs(places, turns), i, j)
        contacts = self.radii[i] + self.radii[j]
        if keys.blob:
            energy += _repulsion(keys.blob.strength, keys.blob.range, blobs - contacts)
        if keys.body:
            energy += keys.body.strength * (np.exp(-bodies / keys.body.range) / bodies).sum(axis=1)
        if keys.firm:
            energy += self._firm(blobs, 2)
        if keys.bonds:
            lengths = self._distances(places, *np.array(keys.bonds.pairs, int).T)
            energy += keys.bonds.stiffness * ((lengths - keys.bonds.length) ** 2).sum(axis=1) / 2
        if keys.dipoles:
            energy += self._dipoles(places, self._moments(turns)[0])
        if keys.potential:
            r = blobs if keys.potential.between == "blobs" else bodies
            values = eval(str(keys.potential.energy), {"r": r, "d": contacts})
            energy += values @ (r.mean(axis=0) < keys.potential.cutoff)
        return energy

    def _distances(self, points, i, j):
        return np.linalg.norm(self.nearest(points[:, i] - points[:, j]), axis=-1)

    def _firm(self, distances, radii):
        firm, radius = self.keys.firm, self.problem.fluid.blob_radius
        gaps = distances - radii * (1 - firm.depth) * radius
        return _repulsion(firm.strength, 2 * radius * firm.depth / np.log(10), gaps)

    def _moments(self, turns):
        (magnet,), field = self.keys.dipoles.magnets, at_start(self.keys.dipoles.field)
        induced = turns * magnet.susceptibility @ turns.swapaxes(-1, -2) @ field
        return turns @ np.array(magnet.moment), induced

    def _dipoles(self, places, moments):
        i, j = np.triu_indices(len(self.places), 1)
        spans = self.nearest(places[:, i] - places[:, j])
        r, own, other = np.linalg.norm(spans, axis=-1), moments[:, i], moments[:, j]
        along = (own * spans).sum(axis=-1) * (other * spans).sum(axis=-1) / r**2
        values = ((own * other).sum(axis=-1) - 3 * along) / r**3
        return self.keys.dipoles.strength * values @ (r.mean(axis=0) < self.keys.dipoles.cutoff)


def _repulsion(strength, length, gaps):
    """Give the energy of the force (strength / length) exp(-max(gap, 0) / length)."""
    return strength * (np.exp(-np.maximum(gaps, 0) / length) - np.minimum(gaps, 0) / length).sum(1)
