"""The table `legacy` of a `[[force]]`, which says how the original would call its file."""

from typing import Annotated, Literal

from pydantic import Field

from hpcartic.keys.rows import SlipRows
from hpcartic.keys.values import Flag, Keys, Name, Number, Positive, Whole, list_of

Occasion = Literal["forces", "slip", "steps"]


class Structure(Keys):
    """What the original tells `set_slip_by_ID` of one population.

    Attributes:
        name: The population's.
        ID: Its bodies', if that is not its name.
        slip: All rows of its slip file.
    """

    name: Name
    ID: Name | None = None
    slip: SlipRows | None = None


class LegacyCalls(Keys):
    """Which of the file's functions are called, and how.

    Attributes:
        calls: Which of "forces", "slip" and "steps" (`preprocess`, `postprocess`) are asked for.
        rollers: Whether the scheme is one for rollers, which ask for forces on blobs alone.
        keeps_old_poses: Whether each step begins by setting `location_old` and `orientation_old`.
        blob_blob_force_implementation, body_body_force_torque_implementation: As in the original.
        blob_blob_cutoff, body_body_cutoff: Pairs that are further apart get no call.
        seed: That of NumPy's global random numbers. By default they are unseeded.
        random_state: In its place, the numbers of `numpy.random.get_state()` in a row.
        structure: What `set_slip_by_ID` is told of each population.
    """

    calls: tuple[Occasion, ...] = ("forces", "slip", "steps")
    rollers: Flag = False
    keeps_old_poses: Flag = False
    blob_blob_force_implementation: str = "None"
    body_body_force_torque_implementation: str = "None"
    blob_blob_cutoff: Positive | None = None
    body_body_cutoff: Positive | None = None
    seed: Annotated[Whole, Field(lt=2**32)] | None = None
    random_state: Annotated[tuple[Number, ...], list_of(627)] | None = None
    structure: tuple[Structure, ...] = ()
