"""Which functions of its force module the original calls for an input."""

from collections.abc import Collection

from hpcartic.forces.legacy_keys import Occasion
from hpcartic.legacy.reading.options import Options
from hpcartic.legacy.reading.schemes import Scheme, has_force_laws

ALL_FORCES = "force_torque_calculator_sort_by_bodies"
_BLOB_PAIRS = ("calc_blob_blob_forces_python", "blob_blob_force")
_BODY_PAIRS = ("calc_body_body_forces_torques_python", "body_body_force_torque")
_SLIP = ("set_slip_by_ID", "active_body_slip", "default_zero_blobs", "calc_one_blob_torques")
_STEPS = ("preprocess", "postprocess")
_ROLLERS_WITH_HOOKS = ("stochastic_EM_rollers", "stochastic_GDC_rollers")

# What each calls, for as long as it is not replaced, besides what the input's keys choose.
_CALLEES = {
    ALL_FORCES: ("calc_one_blob_forces", "bodies_external_force_torque"),
    "calc_one_blob_forces": ("blob_external_forces",),
    "calc_blob_blob_forces_python": ("blob_blob_force",),
    "calc_body_body_forces_torques_python": ("body_body_force_torque",),
    "blob_blob_force": ("project_to_periodic_image",),
    "body_body_force_torque": ("project_to_periodic_image",),
    "set_slip_by_ID": ("active_body_slip", "default_zero_blobs"),
}
_CHOICES = {
    "set_blob_blob_forces": {
        "python": _BLOB_PAIRS[0],
        "C++": "calc_blob_blob_forces_cpp",
        "None": "default_zero_r_vectors",
    },
    "set_body_body_forces_torques": {"python": _BODY_PAIRS[0], "None": "default_zero_bodies"},
}
CHOSEN_BY = {
    "set_blob_blob_forces": "blob_blob_force_implementation",
    "set_body_body_forces_torques": "body_body_force_torque_implementation",
}
_FORMER = {
    "blob_external_force": "blob_external_forces, which takes all positions, (blobs, 3)",
    "blob_external_torque": "calc_one_blob_torques, which takes all positions, (blobs, 3)",
    "calc_blob_blob_forces": "set_blob_blob_forces, whose choice overwrites it",
    "calc_body_body_forces_torques": "set_body_body_forces_torques, whose choice overwrites it",
}
NAMES = {
    *(*_CALLEES, *_CHOICES, *_FORMER, *_SLIP, *_STEPS),
    *(name for names in _CALLEES.values() for name in names),
    *(name for choices in _CHOICES.values() for name in choices.values()),
}


def occasions(options: Options, scheme: Scheme) -> list[Occasion]:
    """Tell what the scheme asks users' functions for."""
    has_hooks = not (scheme.static or scheme.articulated or scheme.rollers)
    asked: dict[Occasion, bool] = {
        "forces": has_force_laws(options, scheme),
        "slip": not scheme.rollers and scheme.name != "body_mobility",
        "steps": has_hooks or scheme.name in _ROLLERS_WITH_HOOKS,
    }
    return [occasion for occasion, is_asked in asked.items() if is_asked]


def keeps_old_poses(scheme: Scheme) -> bool:
    """Tell whether a scheme with `preprocess` saves each step's start as `location_old`."""
    return not scheme.name.endswith(("_euler", "_dense_algebra", "deterministic_adams_bashforth"))


def called_functions(options: Options, scheme: Scheme, replaced: Collection[str]) -> set[str]:
    """List the names that the original calls, given those that hold a user's function."""
    asked = occasions(options, scheme)
    pending = [*_STEPS] if "steps" in asked else []
    if "slip" in asked:
        pending += ["set_slip_by_ID", "calc_one_blob_torques"]
    if "forces" in asked and scheme.rollers:
        preset = "calc_blob_blob_forces" in replaced
        pending += ["calc_one_blob_forces", f"{'calc' if preset else 'set'}_blob_blob_forces"]
    elif "forces" in asked:
        pending += [ALL_FORCES, *_CHOICES]
    called = set()
    while pending:
        called.add(name := pending.pop())
        if name not in replaced:
            pending += _CALLEES.get(name, ())
            if name in _CHOICES:
                choices = {word.lower(): each for word, each in _CHOICES[name].items()}
                chosen = choices.get(options.word(CHOSEN_BY[name]).lower())
                pending += [chosen] if chosen else []
    return called


def with_callees(names: Collection[str]) -> set[str]:
    """Add to some names all that their defaults call."""
    found = [*names]
    for name in found:
        found += _CALLEES.get(name, ())
    return set(found)


def why_not_called(name: str, options: Options, scheme: Scheme) -> str:
    """End a message about one of `NAMES` that the original does not call for this input."""
    if name in _FORMER:
        return f"at commit ed1b899; replace {_FORMER[name]}"
    usual = called_functions(options, scheme, ())
    if name in usual:
        return "once the function that calls it is replaced"
    for key, chooser, names in zip(
        CHOSEN_BY.values(), CHOSEN_BY, (_BLOB_PAIRS, _BODY_PAIRS), strict=True
    ):
        if name in names and chooser in usual:
            return f"unless {key} is python"
    with_file = scheme.name == "mobility" and name not in _STEPS
    return f"in the scheme {scheme.name}{' with a force_file' * with_file}"
