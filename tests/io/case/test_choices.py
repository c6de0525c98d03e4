"""Named choices in any letter case, and numeric ones as text."""

import pytest

import hpcartic
from hpcartic.errors import InputError
from hpcartic.io.case import case_from_document, case_to_document
from tests.cli import drifting
from tests.commands import hpcartic_command


def tables(spell, number):
    link = {"type": spell("link"), "bodies": [0, "laboratory"], "arms": [[0, 0, 0], spell("start")]}
    sphere = {"type": spell("sphere"), "radius": 1, "blobs": number(12)}
    place = {"type": spell("lattice"), "count": [2, 1, 1], "spacing": 30}
    return {
        "fluid": {"blob_radius": 0.2, "coupling": spell("assembly")},
        "time": {"scheme": spell("euler")},
        "solver": {"engine": spell("direct"), "correction": spell("least-motion")},
        "interactions": {"potential": {"energy": "1/r", "cutoff": 2, "between": spell("blobs")}},
        "population": [
            {
                "model": {"type": spell("bacterium"), "head_blobs": number(42)},
                "place": {**place, "orientation": spell("random")},
            },
            {"model": {"type": spell("custom"), "body": [{"shape": sphere}], "joint": [link]}},
            {"model": {"type": spell("rigid"), "shape": spell("bead")}},
        ],
    }


@pytest.mark.parametrize("spell", [str.upper, str.title])
def test_a_case_is_stored_as_its_choices_are_listed(spell):
    plain, spelled = (hpcartic.load_case(tables(*how)) for how in [(str, int), (spell, str)])
    assert case_to_document(spelled) == case_to_document(plain)


def test_a_number_that_is_no_choice_is_still_refused():
    with pytest.raises(InputError, match=r"head_blobs: expected 12, 42, .* not '43'"):
        hpcartic.load_case(tables(str, lambda number: str(number + 1)))


@pytest.mark.parametrize(("name", "speed"), [("a", 0), ("Laboratory", 1)])
def test_a_frame_has_any_letter_case_unless_a_body_has_that_name(name, speed):
    bodies = [{"shape": "bead"}, {"shape": "bead", "name": name, "position": [3, 0, 0]}]
    weld = {"type": "weld", "bodies": [0, "Laboratory"]}
    model = {"type": "custom", "body": bodies, "joint": [weld]}
    population = {"name": "p", "model": model, "loads": [[10, 0, 0, 0, 0, 0]] * 2}
    frame = hpcartic.Simulation({"fluid": {"blob_radius": 1}, "population": [population]}).solve()
    assert round(frame["p"].velocities[0, 0, 0]) == speed


def test_options_and_engines_have_any_letter_case(tmp_path):
    assert hpcartic.Mobility(1.0, engine="Direct").engine == "direct"
    assert hpcartic_command("init", tmp_path / "a", "--from", "Propeller") == 0
    options = ["--kind", "Paths", "--views", "XZ", "--limits", "X=-9:9", "--dpi", "30"]
    assert hpcartic_command("plot", drifting.run(tmp_path / "run"), *options) == 0
    assert (tmp_path / "run" / "paths.png").exists()


@pytest.mark.parametrize("word", ["none", "None"])
def test_none_is_a_choice_where_a_key_lists_it_and_else_unsets_the_key(word):
    document = tables(str, int)
    case = case_from_document(document, [f"solver.preconditioner={word}", f"solver.engine={word}"])
    assert (case.solver.preconditioner, case.solver.engine) == ("none", "auto")
