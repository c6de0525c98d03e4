"""The domain: its lattice, a new solid surface, and that no other code knows the boundary.

Run as a script, it tests several ranks.
"""

import ast
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hpcartic
from hpcartic.errors import InputError, InputWarning, RunError
from hpcartic.model.fluid import Fluid
from hpcartic.model.lattice import Lattice
from hpcartic.model.surfaces import Surface

RADIUS, GAP, OVERLAP = 6.0, 0.2, 0.1
BEADS = {"name": "beads", "model": {"type": "rigid", "shape": "bead"}}
BOX = {"low": [-RADIUS] * 3, "high": [RADIUS] * 3}


class Cavity(Surface):
    """The inside of a sphere about the origin, with no hydrodynamics of its own."""

    name, front, back = "cavity", "inside", "outside"

    def distances(self, points):
        return RADIUS - np.linalg.norm(points, axis=-1)

    def normals(self, points):
        return -points / np.linalg.norm(points, axis=-1, keepdims=True)


class InCavity(Fluid):
    @property
    def domain(self):
        return replace(super().domain, surfaces=(*super().domain.surfaces, Cavity()))

    def with_blob_radius(self, blob_radius):
        return self


def in_cavity(count=12, wall=False, **tables):
    """Beads of radius 1, and tracers, which a flow drives against the cavity's side."""
    place = {"type": "random", "count": count, "gap": GAP, **BOX}
    flow = {"shear_rate": 1} if wall else {"velocity": [2, 0, 1]}
    fluid = {"blob_radius": 1, "wall": wall, "flow": flow}
    tables = {"time": {"step": 0.25}, "population": [BEADS | {"place": place}], **tables}
    case = hpcartic.load_case({"fluid": fluid, **tables})
    return hpcartic.Simulation(case.model_copy(update={"fluid": InCavity(**fluid)}))


def centres(simulation):
    return simulation.solve()["beads"].poses[:, 0, :3]


def check_that_all_stay_inside():
    simulation = in_cavity(interactions={"max_overlap": OVERLAP}, tracers={"count": 200, **BOX})
    assert np.linalg.norm(centres(simulation), axis=1).max() <= RADIUS - 1 - GAP
    assert np.linalg.norm(simulation.tracers().positions, axis=1).max() < RADIUS
    for _ in range(12):
        simulation.step()
        furthest = np.linalg.norm(centres(simulation), axis=1).max()
        tracers = np.linalg.norm(simulation.tracers().positions, axis=1)
        assert furthest <= RADIUS - 1 + OVERLAP + 1e-6
        assert tracers.max() < RADIUS + 1e-12
    assert furthest > RADIUS - 1
    assert np.median(tracers) > 0.99 * RADIUS


@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
def test_contacts_placements_and_tracers_respect_a_new_surface():
    check_that_all_stay_inside()


def test_they_do_on_two_ranks(mpiexec):
    mpiexec(2, __file__)


@pytest.mark.filterwarnings("ignore::hpcartic.errors.InputWarning")
@pytest.mark.parametrize("scheme", ["euler", "implicit"])
def test_it_repels_as_the_wall_does_and_beside_it(scheme):
    repulsion = {"strength": 300, "range": 0.2}
    time = {"step": 0.01 if scheme == "euler" else 0.1, "scheme": scheme}
    simulation = in_cavity(1, wall=True, interactions={"wall": repulsion}, time=time)
    simulation.step(30)
    ((x, y, z),) = centre = centres(simulation)
    outward = centre[0] / np.linalg.norm(centre)
    gaps = np.array([z, RADIUS - np.linalg.norm([x, y, z])]) - 1
    expected = 1500 * np.exp(-gaps / 0.2) @ [[0, 0, 1], -outward]
    assert gaps.min() > 0
    assert simulation.solve()["beads"].forces[0, 0, :3] == pytest.approx(expected, abs=1e-6)


def test_what_gets_into_it_is_reported_by_its_name():
    with (
        pytest.warns(InputWarning),
        pytest.raises(RunError, match=r"'beads', copy \d+.* deep in the cavity"),
    ):
        in_cavity().step(20)
    with pytest.raises(InputError, match="row 1 is not inside the cavity"):
        in_cavity(tracers={"positions": [[0, 0, 1], [0, 7, 0]]})


@pytest.mark.parametrize("period", [(0, 0, 0), (3, 0, 0), (0, 2, 5), (3, 2, 5)])
def test_nearest_images_are_the_shortest_of_all(period):
    lattice, points = Lattice(period), np.random.default_rng(0).uniform(-9, 9, (50, 3))
    shifts = np.array(list(itertools.product(range(-5, 6), repeat=3))) * period
    shortest = np.linalg.norm(points[:, None] + shifts, axis=2).min(axis=1)
    assert np.linalg.norm(lattice.nearest_images(points), axis=1) == pytest.approx(shortest)
    assert lattice.tree(np.zeros((1, 3))).query(points)[0] == pytest.approx(shortest)
    assert lattice.nearest_images(lattice.wrap(points) - points) == pytest.approx(0 * points)


# The domain, the engines, the declaring of keys, and a stroke's period in time.
KNOWING = ("model/domain.py", "model/fluid.py", "mobility/", "bodies/library/bacillaria.py")


def questions(tree):
    """Yield the nodes that ask which boundary there is, by its keys or in another guise."""
    passed = {id(a) for node in ast.walk(tree) if isinstance(node, ast.Call) for a in node.args}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            is_key = node.attr in ("wall", "period", "_period", "has_wall", "is_periodic")
            if is_key or (node.attr == "kernel" and id(node) not in passed):
                yield node
        elif isinstance(node, ast.If | ast.IfExp | ast.While):
            tested = [node.test, *getattr(node.test, "values", [])]
            for each in (getattr(each, "operand", each) for each in tested):
                if isinstance(each, ast.Attribute) and each.attr in ("surfaces", "repelling"):
                    yield each
        elif isinstance(node, ast.Name) and node.id in ("Wall", "Sheets"):
            yield node


def test_no_other_code_asks_whether_there_is_a_wall_or_a_period():
    package = Path(hpcartic.__file__).parent
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    found = [
        f"{name}:{node.lineno}: {ast.unparse(node)}"
        for name, path in files.items()
        if not name.startswith((*KNOWING, "model/lattice.py"))
        for node in questions(ast.parse(path.read_text("utf-8")))
    ]
    assert len(files) > 100
    assert not found


@pytest.mark.parametrize(
    "code", ["fluid.wall", "any(fluid.period)", "if not d.surfaces: pass", "g.kernel and x", "Wall"]
)
def test_that_search_finds_such_questions(code):
    assert list(questions(ast.parse(code)))


if __name__ == "__main__":
    check_that_all_stay_inside()
