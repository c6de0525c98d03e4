"""The inputs of the original's lubrication program: Brownian beads above a wall."""

from typing import Any

from hpcartic.legacy.reading.options import Options

FIRM_KEYS = ("repulsion_strength_firm", "firm_delta")


def is_lubricated(options: Options) -> bool:
    """Tell whether an input is for that program, which takes steps and has no scheme."""
    has_firm = not all(options.is_none(key) for key in FIRM_KEYS)
    return has_firm and "scheme" not in options and "dt" in options


def lubrication_tables(options: Options, between_blobs: bool) -> dict[str, Any]:
    """Give its part of `[interactions]`. As there, repulsions alone keep the beads apart."""
    options.warn(
        next(key for key in FIRM_KEYS if not options.is_none(key)),
        "this is run as an input of RigidMultiblobsWall's lubrication program. A box or a drive "
        "that its main script sets is not known here; give periodic_length and omega_one_roller",
    )
    depth = 0.01 if options.is_none("firm_delta") else options.positive("firm_delta")
    lubrication: dict[str, Any] = {"least_gap": depth, "keep_gap": False}
    if "Lub_Cut" in options:
        lubrication["range"] = options.positive("Lub_Cut") - 2
    strength = 0 if options.is_none(FIRM_KEYS[0]) else options.number(FIRM_KEYS[0])
    firm = {"strength": strength, "depth": depth, "between_blobs": between_blobs}
    return {"lubrication": lubrication, "firm": firm if strength else None}
