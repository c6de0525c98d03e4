"""What a user's file can do in the original but not here, and what to do instead."""

from typing import Any, NoReturn

_CONVERT = "after `hpcartic convert`,"
_LINKS = (
    "give the arms as expressions of t in the .const file, or, "
    f"{_CONVERT} use a joint (docs/models.md)"
)
_FLOW = "use hpcartic.Mobility for products, and `hpcartic flow` for flows (docs/python.md)"
_FORCES = "assign a function to a name in multi_bodies_functions (docs/migrating.md lists them)"
_STEPS = "move bodies in preprocess or postprocess, or choose another scheme"
_DRIVE = f"use an obstacle, or, {_CONVERT} give the body a drive (docs/models.md)"
_SHAPE = "move parts of a body with active links, or give it a slip"

# By a part of the name of one of the original's modules or classes. The first that fits counts.
_INSTEAD = {
    "pycuda": "write the law with NumPy or Numba, and return it from set_blob_blob_forces",
    "constraint": _LINKS,
    "articulated": _LINKS,
    "mobility": _FLOW,
    "plot": _FLOW,
    "integrator": _STEPS,
    "read_": "take the input's keys from the keyword arguments, and read other files with NumPy",
    "body.": "keep data on a body as attributes, and write functions that take the body",
}

# The original's solver reads these from each body. Ours does not, so they cannot be changed.
FIXED_ATTRIBUTES = {
    **dict.fromkeys(
        ("prescribed_kinematics", "prescribed_velocity", "calc_prescribed_velocity"), _DRIVE
    ),
    **dict.fromkeys(
        ("reference_configuration", "Nblobs", "blob_radius", "blobs_radius", "get_r_vectors"),
        _SHAPE,
    ),
    **dict.fromkeys(("calc_K_matrix", "calc_rot_matrix", "check_function"), _SHAPE),
    "calc_slip": "assign the function to body.function_slip",
}

# The original's modules and packages, other than multi_bodies_functions.
THEIR_MODULES = (
    *("articulated", "body", "constraint", "forces_numba", "general_application_utils"),
    *("forces_pycuda", "Laplace_kernels", "mobility", "multi_bodies", "plot"),
    *("quaternion_integrator", "read_input", "stochastic_forcing", "visit"),
)


class NotOffered(Exception):
    """A user's file reaches past the stand-ins."""


def instead_of(name: str) -> str:
    """Say what to do in the place of using or patching a dotted name of the original's."""
    return next((way for part, way in _INSTEAD.items() if part in name.lower()), _FORCES)


def patching(name: str) -> str:
    """Word the refusal of an assignment to a dotted name of the original's."""
    return f"it patches RigidMultiblobsWall's {name}, which hpcartic lacks; {instead_of(name)}"


def changing(attribute: str) -> str:
    """Word the refusal of an assignment to one of `FIXED_ATTRIBUTES`."""
    return f"it sets a body's {attribute}, which is fixed here; {FIXED_ATTRIBUTES[attribute]}"


class Sealed(type):
    """Makes a stand-in class refuse patches, which would not reach our solver."""

    def __setattr__(cls, name: str, value: Any) -> NoReturn:
        raise NotOffered(patching(f"{cls.__name__}.{name}"))
