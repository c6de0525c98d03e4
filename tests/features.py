"""One small suspension, the features that can be turned on in it, and draws that cover their pairs.

A new feature is a line in `FEATURES`, and one in `REFUSED` for each that it does not combine with.
"""

from itertools import combinations, product

import numpy as np

from hpcartic import load_case

SIDE = 12.0
# Gaps of a few hundredths of a radius, to each other and to the wall, around the faces of a box.
BEADS = np.array([[-0.3, -1.4, 0.33], [0.3, -1.3, 0.36], [-0.05, -1.0, 0.74]])
# Loads that close the gap between the first two within a step of the three that a test takes.
PRESSED = [[8, 1, 0, 0, 0, 0], [-8, 0, 0, 0, 0.3, 0], [0.2, -0.4, 0.1, 0, 0, 0.2]]
LUMP = {"type": "blobs", "positions": [[0.35, 0, 0], [-0.2, 0.4, 0], [-0.2, -0.4, 0], [0, 0, 0.5]]}
ROD = {"type": "rod", "length": 1.1, "blobs": 2}
BENT = {"type": "blobs", "positions": [[-0.5, 0, -0.2], [0, 0, 0.4], [0.5, 0, -0.2]]}
STRAIN = [[0.2, 0.3, -0.1], [0.1, -0.3, 0.2], [0.25, 0, 0.1]]


def suspension(seed):
    """Give two copies of three bodies, and five beads, all under random loads."""
    rng = np.random.default_rng(seed)

    def population(name, model, places, bodies=1):
        place = {"type": "poses", "assemblies": places}
        loads = rng.normal(0, 0.5, (bodies * len(places), 6))
        return {"name": name, "model": model, "place": place, "loads": loads, "weight": 0.1}

    def bead():
        return {"type": "rigid", "shape": "bead"}

    corners = [[0, 0, 0], [1.4, 0, 0], [0.7, 1.3, 0.2]]
    triple = {"type": "custom", "body": [{"shape": "bead", "position": x} for x in corners]}
    turns = np.array([1, 0, 0, 0]) + rng.uniform(-0.02, 0.02, (2, 4))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return {
        "fluid": {"blob_radius": 0.3, "viscosity": 0.7},
        "time": {"step": 0.01},
        "solver": {"tolerance": 1e-9},
        "population": [
            population("linked", triple, np.c_[[[-0.6, 0.2, 1.2], [-0.4, 0.1, 2.9]], turns], 3),
            population("close", bead(), BEADS),
            population("held", bead(), [[0.75, -1.5, 0.85]]),
            population("active", bead(), [[-1.0, -1.4, 1.2]]),
        ],
    }


def periodic(*period, wall=True):
    """Give periods, with the close beads a period away, so that the others meet their images."""
    moved = {"population.close.place.assemblies": BEADS + np.array([SIDE, 0, 0])}
    return {"fluid.wall": wall, "fluid.period": period} | moved


def shaped(shape, **keys):
    keys = {"shape": shape} | keys
    return {f"population.linked.model.body.{n}.{k}": v for n in (0, 2) for k, v in keys.items()}


def jointed(*joints):
    return {"population.linked.model.joint": joints}


def joint(kind, *bodies, **keys):
    return {"type": kind, "bodies": bodies} | keys


def pin(height):
    return joint("link", 0, 1, arms=[[0.7, 0, height], [-0.7, 0, height]])


def slipping(shape, *slip):
    return {"population.active.model.shape": shape, "population.active.model.slip": slip}


def magnetic(**magnet):
    keys = {"field": [0.3, "0.2*cos(t)", -0.4], "strength": 0.05, "cutoff": 3}
    return {"interactions.dipoles": keys | {"magnets": [magnet]}}


def swirl(state):
    return 0.2 * np.sin(state.blob_positions[..., [1, 2, 0]] + state.time)


def align(state):
    axes = state.rotations[..., 0]
    return np.concatenate([0.3 * axes, np.cross(axes, [0, 0.2, 0.1])], axis=-1)


def switch(changes):
    return {"off": {}, "on": changes}


# Each value is its changes to the suspension. The first of each feature is the plain one.
FEATURES = {
    "geometry": {
        "free": {},
        "wall": {"fluid.wall": True},
        "strip": periodic(SIDE, 0, 0),
        "layer": periodic(SIDE, SIDE, 0),
        "box": periodic(SIDE, SIDE, SIDE, wall=False),
    },
    "engine": {name: {"solver.engine": name} for name in ("auto", "direct", "fmm", "ewald")},
    "flow": {
        "still": {},
        "uniform": {"fluid.flow.velocity": [0.2, -0.1, 0]},
        "shear": {"fluid.flow.shear_rate": 0.3},
        "strain": {"fluid.flow.gradient": STRAIN},
    },
    "solver": {
        "gmres": {"solver.max_iterations": 500},  # any key of GMRES rules the dense solve out
        "dense": {},
        "body": {"solver.preconditioner": "body"},
        "assembly": {"solver.preconditioner": "assembly"},
        "plain": {"solver.accelerate": False},
        "scipy": {"solver.krylov": "scipy"},
    },
    "scheme": {
        name: {"time.scheme": name} for name in ("midpoint", "euler", "adams-bashforth", "implicit")
    },
    "adaptive": switch({"time.tolerance": 1e-4}),
    "noise": switch({"fluid.kT": 0.002}),
    "shape": {
        "bead": {},
        "rod": shaped(ROD),
        "rod without torques": shaped(ROD, torques=False),
        "nearly slender": shaped(BENT),
        "lump": shaped(LUMP),
        "sphere": shaped({"type": "sphere", "radius": 0.72, "blobs": 12}),
    },
    "joints": {
        "none": {},
        "rigid": jointed(joint("hinge", 0, 1, axis=[0.2, 1, 0.3]), joint("ball", 1, 2)),
        "elastic": jointed(
            joint("ball", 0, 1, stiffness=2, rest=[0.1, -0.2, 0.1]),
            joint("ball", 1, 2, stiffness=3, twist_stiffness=1, rest=[0.2, 0, 0.1]),
        ),
        "loop": jointed(joint("ball", 0, 1), joint("ball", 1, 2), joint("ball", 2, 0)),
        "redundant": jointed(pin(0.3), pin(-0.3), joint("ball", 1, 2)),
        "spring": jointed(
            joint("slider", 0, 1, axis=[1, 0.2, 0]), joint("spring", 1, 2, stiffness=4, length=1.3)
        ),
        "driven": jointed(
            joint("ball", 0, 1, shift=["0.1*sin(3*t)", 0, 0]),
            joint("motor", 1, 2, axis=[-0.5, 1, 0], speed=0.7),
        ),
    },
    "held": {
        "free": {},
        "fixed": {"population.held.fixed": True},
        "driven": {"population.held.velocities": [[0.1, -0.1, 0.2, 0.3, 0.5, -0.2]]},
        "spun": {"population.held.model.spin": [0.4, "free", "cos(t)"]},
    },
    "slip": {
        "none": {},
        "bead": slipping("bead", [0.2, 0.1, -0.1]),
        "lump": slipping(LUMP, [0.2, 0.1, 0], [0, -0.3, 0.1], [0.1, 0, 0.2], [-0.2, 0.1, 0]),
    },
    "radii": switch(
        {
            "population.linked.model.body.1.shape": {"type": "bead", "blob_radius": 0.17},
            "population.held.model.blob_radius": 0.36,
        }
    ),
    "lubrication": switch({"interactions.lubrication": True}),
    "max_overlap": switch({"interactions.max_overlap": 0, "population.close.loads": PRESSED}),
    "blob repulsion": switch({"interactions.blob": {"strength": 0.05, "range": 0.1}}),
    "wall repulsion": switch({"interactions.wall": {"strength": 0.1, "range": 0.2}}),
    "body repulsion": switch({"interactions.body": {"strength": 1, "range": 0.17}}),
    "firm repulsion": switch({"interactions.firm": {"strength": 0.2, "depth": 0.2}}),
    "bonds": {
        "off": {},
        "soft": {
            "interactions.bonds": {
                "pairs": [[0, 4], [2, 7], [9, 10]],
                "stiffness": 0.4,
                "length": 1,
            }
        },
        "stiff": {"interactions.bonds": {"pairs": [[6, 8]], "stiffness": 300, "length": 0.62}},
    },
    "dipoles": {
        "off": {},
        "permanent": magnetic(moment=[0.3, -0.2, 0.4]),
        "stiff": magnetic(moment=[0.3, -0.2, 0.4]) | {"interactions.dipoles.field": [3, -2, 4.5]},
        "induced": magnetic(susceptibility=[0.2, 0.1, 0.15]),
    },
    "potential": {
        "off": {},
        "bodies": {"interactions.potential": {"energy": "0.3*(1 - r/2)**3", "cutoff": 2}},
        "blobs": {
            "interactions.potential": {"energy": "0.1*(d/r)**4", "cutoff": 2, "between": "blobs"}
        },
    },
    "user forces": switch({"force": [{"blob_forces": swirl, "body_loads": align}]}),
    "tracers": switch({"tracers.positions": [[2, -1, 1], [-2, 1, 2], [0, -2.5, 0.4]]}),
    "uncoupled": switch({"fluid.coupling": "assembly"}),
    "in_plane": switch({"fluid.in_plane": True}),
}
PLAIN = {feature: next(iter(values)) for feature, values in FEATURES.items()}


def among(feature, *values):
    """Give some values of a feature; by default, all but the plain one."""
    return [(feature, value) for value in values or list(FEATURES[feature])[1:]]


# What does not combine, and the message that says so.
REFUSED = [
    (among("engine", "direct"), among("geometry", "strip", "layer", "box"), "does not support"),
    (among("engine", "fmm"), among("geometry", "box"), "does not support"),
    (among("engine", "ewald"), among("geometry", "free", "wall", "strip", "layer"), "not support"),
    (among("flow", "shear"), among("geometry", "box"), "which is periodic"),
    (among("flow", "strain"), among("geometry"), "which is periodic|above a wall"),
    (among("noise"), among("scheme", "euler", "adams-bashforth"), "no thermal form"),
    (among("noise"), among("adaptive"), "no error to control"),
    (among("noise"), among("max_overlap"), "would bias the equilibrium"),
    (among("noise"), among("tracers"), "diffuse without bound"),
    (among("tracers"), among("uncoupled") + among("in_plane"), "share no one flow"),
    (among("in_plane"), among("shape") + among("held") + among("slip", "lump"), "for free beads"),
    (among("in_plane"), among("joints"), "for free beads"),
    (among("lubrication"), among("in_plane"), "does not combine"),
    (among("lubrication"), among("slip", "bead"), "remove the slip"),
]
REFUSALS = {pair: text for firsts, seconds, text in REFUSED for pair in product(firsts, seconds)}
# With these the dense solve leaves the work to GMRES.
NEVER_DENSE = [
    *among("geometry", "strip", "layer", "box"),
    *among("engine", "direct", "fmm"),
    *among("lubrication"),
]
_APART = {*map(frozenset, REFUSALS), *(frozenset([("solver", "dense"), v]) for v in NEVER_DENSE)}


def case_of(chosen, seed=0):
    """Give the suspension with these values of features, and the plain ones of the others."""
    changes = [FEATURES[feature][value] for feature, value in (PLAIN | chosen).items()]
    return load_case(suspension(seed), {key: v for each in changes for key, v in each.items()})


def name_of(chosen):
    """Give the features that are on, in words."""
    on = [(feature, chosen[feature]) for feature in PLAIN if chosen[feature] != PLAIN[feature]]
    return ", ".join(f if value == "on" else f"{f} {value}" for f, value in on) or "plain"


def completed(chosen, preference=lambda chosen, item: 0):
    """Give every other feature a value too, or None if there is no way. Higher scores go first."""
    if any(frozenset(pair) in _APART for pair in combinations(chosen.items(), 2)):
        return None
    return _extended(chosen, preference)


def _extended(chosen, preference):
    options = {
        feature: [v for v in values if not _CLASHES[feature, v] & chosen.items()]
        for feature, values in FEATURES.items()
        if feature not in chosen
    }
    if not options:
        return chosen
    # A forced value goes first, so that a dead end shows at once.
    feature = min(options, key=lambda each: min(len(options[each]), 2))
    for value in sorted(options[feature], key=lambda v: -preference(chosen, (feature, v))):
        if whole := _extended(chosen | {feature: value}, preference):
            return whole
    return None


VALUES = [(feature, value) for feature, values in FEATURES.items() for value in values]
_CLASHES = {a: {b for b in VALUES if frozenset([a, b]) in _APART} for a in VALUES}
PAIRS = [(a, b) for a, b in combinations(VALUES, 2) if a[0] != b[0]]


def covering_draws(seed=0):
    """Give draws until every pair of values that can stand in one does, greedily."""
    rng, draws, met = np.random.default_rng(seed), [], {value: set() for value in VALUES}

    def gain(chosen, item):
        return len(chosen.items() - met[item]) + rng.random()

    # Features with many values have the most pairs to place, so the draws start from those.
    for a, b in sorted(PAIRS, key=lambda pair: -np.prod([len(FEATURES[f]) for f, _ in pair])):
        if b not in met[a] and (draw := completed(dict([a, b]), gain)):
            draws.append(draw)
            for item in draw.items():
                met[item].update(draw.items())
    return draws
