import math
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcartic.errors import InputError, InputWarning
from hpcartic.forces.registry import Interactions
from hpcartic.io.case import (
    build_problem,
    case_from_document,
    case_to_document,
    load_case,
    physics_differences,
)
from hpcartic.model.assembly import LABORATORY
from tests.legacy.projects import ARTICULATED, BEADS, CASES, FREE, PAIR, POST, write_project

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, **files):
        return load_case(write_project(tmp_path, text, **files), overrides)

    return load


def test_the_defaults_are_the_originals(load):
    case = load(FREE)
    problem = build_problem(case)
    fluid = problem.fluid
    assert (fluid.viscosity, fluid.blob_radius, fluid.wall) == (1, 1, True)
    assert problem.interactions == Interactions(wall={"strength": 1, "range": 1})
    assert (problem.time.scheme, case.time.steps, case.output.every) == ("euler", 0, 1)
    assert (case.legacy.output_name, case.legacy.save_clones) == ("run", "one_file_per_step")
    (free,) = problem.populations
    assert (free.name, free.weight) == ("free", 1)
    assert free.poses[1, 0] == pytest.approx([5, 1, 5, math.sqrt(0.5), 0, math.sqrt(0.5), 0])


def test_bodies_are_ordered_by_kind_and_a_repeated_key_takes_its_last_value(load):
    with pytest.warns(InputWarning, match="line 6: eta: '2' replaces '3' of line 2"):
        case = load(f"{ARTICULATED}eta 3\n{PAIR}{POST}{FREE}eta 2\n")
    assert [(each.name, each.fixed) for each in case.population] == [
        ("free", False),
        ("post", True),
        ("pair", False),
    ]
    assert case.fluid.viscosity == 2
    assert load(f"{FREE}eta 2\neta 2.0", "eta=5").fluid.viscosity == 5


def test_overrides_take_the_originals_keys_and_ours(load):
    case = load(FREE, "dt=0.5", "n_steps=4", "checkpoint.every=2", "population.free.weight=3")
    assert (case.time.step, case.time.steps, case.checkpoint.every) == (0.5, 4, 2)
    assert case.population[0].weight == 3
    assert case_from_document(case_to_document(case), ["n_steps=9"]).time.steps == 9
    with pytest.raises(InputError, match="did you mean 'n_steps'"):
        load(FREE, "nsteps=4")


def test_files_are_sought_from_the_working_directory_first(load, tmp_path, monkeypatch):
    here = tmp_path / "here"
    (here / "shapes").mkdir(parents=True)
    (here / "body.vertex").write_text("1\n0 0 1\n")
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/own.vertex").write_text("2\n0 0 1\n0 0 2\n")
    (tmp_path / "lists/pair.list_vertex").write_text("body.vertex\nown.vertex\n")
    monkeypatch.chdir(here)
    case = load(f"{ARTICULATED}articulated lists\\pair.list_vertex pair.clones pair.const")
    with pytest.warns(InputWarning, match="slender bodies in pair"):
        assert build_problem(case).populations[0].assembly.blob_counts.tolist() == [1, 2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_messy_project_gives_the_clean_case(tmp_path, encoding):
    shutil.copytree(CASES / "bacteria_wall", tmp_path / "messy")
    for file in (tmp_path / "messy").glob("*.*"):
        rows = [",\t".join(row.split()) for row in file.read_text().splitlines()]
        title = "# " * (file.suffix == ".dat") + "Bact\xe9ries, in \xb5m"
        text = "\r\n\r\n".join([title, *rows]).replace("e-", "D-")
        file.write_bytes(text.encode(encoding))
    messy, clean = (
        load_case(f / "input.dat") for f in (tmp_path / "messy", CASES / "bacteria_wall")
    )
    assert physics_differences(messy, clean) == []


def test_both_layouts_of_links_agree(load):
    old = load(ARTICULATED + PAIR, pair_const="2\n4 4\n1\n0 0 1 6 2 0 0 -2 0 0\n")
    assert physics_differences(old, load(ARTICULATED + PAIR)) == []


def test_expressions_replace_the_arms_and_a_body_linked_to_itself_is_pinned(load):
    const = "2\n2\n0 1 9 9 9 9 9 9  2+sin(pi*t) 0 0 -2 0 0  3.1416*cos(pi*t) 0 0 0 0 0\n"
    case = load(ARTICULATED + PAIR, pair_const=f"{const}1 1 0 0 1 0 0 0\n")
    active, pin = build_problem(case).populations[0].assembly.links
    assert (active.first_arm[0](0.5), active.second_arm) == (3, (-2, 0, 0))
    assert (pin.first, pin.second, pin.first_arm, pin.second_arm) == (
        1,
        LABORATORY,
        (0, 0, 1),
        None,
    )


def test_a_later_initial_step_takes_poses_from_the_output(load, tmp_path):
    (tmp_path / "out.free.00000020.clones").write_text("1\n1 2 3 1 0 0 0\n")
    case = load(f"{FREE}output_name out\ninitial_step 20\nn_steps 30\ndt 0.1")
    assert (case.time.first_step, case.time.steps) == (20, 30)
    assert build_problem(case).populations[0].poses.tolist() == [[[1, 2, 3, 1, 0, 0, 0]]]


DENSE = "scheme deterministic_forward_euler_dense_algebra\n"


@pytest.mark.parametrize(
    ("lines", "wall"),
    [
        ("mobility_vector_prod_implementation numba_no_wall", False),
        ("mobility_blobs_implementation python_no_wall", True),
        (f"{DENSE}mobility_blobs_implementation python_no_wall", False),
        ("scheme deterministic_forward_euler_rollers\ndomain no_wall", False),
        ("scheme deterministic_forward_euler_rollers\ndomain in_plane", True),
    ],
)
def test_each_kind_of_scheme_has_its_own_key_for_the_wall(load, lines, wall):
    assert load(BEADS + lines).fluid.wall == wall


ACTIVE = "2\n1\n0 1 2 0 0 -2 0 0 2 sin(3*t) 0 -2 0 0 0 {} 0 0 0 0\n"


@pytest.mark.parametrize(
    ("lines", "files", "message"),
    [
        ("periodic_length 20 20 20", {}, "periodic_length: .* above a wall, make the third 0"),
        (
            "blob_blob_force_implementation radii_numba",
            {"body_vertex": "1\n0 0 0 2"},
            "flow would not",
        ),
        ("mobility_vector_prod_implementation numba_free_surface", {}, "free surface"),
        ("structure body.vertex post.clones a.Laplace", {}, "a.Laplace makes the body phoretic"),
        ("scheme deterministic_midpiont", {}, "did you mean 'deterministic_midpoint'"),
        ("repulsion_strength_firm 0.02", {}, "line 3: repulsion_strength_firm: .* lubrication"),
        ("firm_delta 1e-2", {}, "line 3: firm_delta: .* lubrication program"),
        ("eta 1,5", {}, "line 3: eta: '1,5' seems to have a decimal comma"),
        ("eta 0", {}, "eta: expected a positive number"),
        ("eta", {}, "eta: its value is missing"),
        ("blob_radius -1", {}, "blob_radius: expected a positive number"),
        ("g nan", {}, "g: 'nan' is not a finite number"),
        ("n_steps 5", {}, "dt: expected a positive number"),
        ("n_save 0", {}, "n_save: expected 1 or more"),
        ("periodic_length 9 9", {}, "expected 3 numbers"),
        ("structure body.vertex", {}, "expected the names of its .vertex and .clones files"),
        ("structure bdy.vertex post.clones", {}, "line 3: structure: there is no file 'bdy"),
        ("", {"pair_clones": "2\n0 0 1 1 0 0 0\n0 0 1 0 0 0 0"}, "line 3: the quaternion is zero"),
        ("", {"pair_clones": "1\n0 0 1 1 0 0 0"}, "do not make whole assemblies of 2"),
        ("", {"pair_list_vertex": "body.vertex"}, "2 bodies, but pair.list_vertex lists 1"),
        ("", {"pair_const": "2\n1\n0 2 2 0 0 -2 0 0"}, "const, line 3: there is no body 2"),
        ("", {"pair_const": "2\n2\n0 1 2 0 0 -2 0 0"}, "line 2: the count is 2 links, but 1"),
        ("", {"pair_const": "2\n1\n0 1 2 0 0 -2 0"}, "expected 8 fields"),
        ("", {"pair_const": ACTIVE.format("cos(3*t)")}, r"not the derivative.*write 3\*cos"),
        ("", {"pair_const": ACTIVE.format("open('x')")}, "no function 'open'"),
        (f"{FREE[:-1]} a.slip", {"a_slip": "1\n0 0 0"}, "1 rows, for a body of 4 blobs"),
        (
            "scheme mobility\nforce_file a.dat",
            {"a_dat": "1 2 3 4 5 6", "pair_const": "2\n0"},
            "has 6 numbers; expected fx fy fz tx ty tz for each of 2 bodies",
        ),
    ],
)
def test_refusals_name_their_cause(load, lines, files, message):
    scheme = "\n" if lines.startswith("scheme") else ARTICULATED
    with pytest.raises(InputError, match=message):
        load(scheme + PAIR + lines, **files)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("blob_radus 2", "line 2: the unknown key 'blob_radus' is ignored.*'blob_radius'"),
        ("periodic_length 20 20 0", "summed over all periodic images"),
        ("scheme stochastic_adams_bashforth\nkT 0", "run as the adams-bashforth scheme"),
        ("scheme stochastic_Slip_Trapz", "with no seed, every run has the same noise"),
        ("scheme Fixman\nrandom_state run.random_state", "random_state: it is ignored"),
        ("hydro_interactions 0", "it acts on free _rollers only"),
        ("kT 0.004", "line 2: kT: with no scheme given, the run is deterministic"),
        ("domain no_wall", "so the flow has a wall"),
        ("mobility_vector_prod_implementation numba_nowall", "the flow has a wall"),
        ("omega_one_roller 0 1 0", "acts in _rollers schemes only"),
        ("scheme deterministic_forward_euler_rollers", "each body is one blob"),
        (FREE, "go by 'free_2'"),
        (PAIR, "the links are kept in full"),
    ],
)
def test_differences_are_never_silent(load, lines, message):
    with pytest.warns(InputWarning, match=message):
        load(FREE + lines)


@pytest.mark.parametrize("scheme", ["resistance", "deterministic_forward_euler"])
def test_a_spin_that_is_not_resolved_is_said_once_and_can_be(load, scheme):
    text = f"{FREE}scheme {scheme}\nstructure blob.vertex post.clones"
    with pytest.warns(InputWarning, match="resists spin about it") as caught:
        kept = build_problem(load(text)).populations[-1]
    assert sum("spin" in str(warning.message) for warning in caught) == 1
    asked = build_problem(load(text, "population.post.model.torques=true")).populations[-1]
    assert [each.assembly.shapes[0].torque_share for each in (kept, asked)] == [0, 1]


def test_an_input_of_the_monte_carlo_program_gets_advice_that_works(load):
    sampling = f"{FREE}n_steps 100\nkT 1\n"
    for burn_in in ("", "initial_step -50"):
        with pytest.raises(InputError, match=r"line 2: n_steps: .* Monte Carlo program.* give dt"):
            load(sampling + burn_in)
    with pytest.warns(InputWarning, match="the run is deterministic"):
        assert load(sampling, "dt=0.1").time.steps == 100


TOKENS = [
    "",
    "0",
    "-1",
    "2",
    "1e300",
    "1e-300",
    "1e999",
    "1,5",
    "nan",
    "t",
    "(",
    '"',
    "\n",
    "#",
    "/",
]
PROJECT = {
    "text": f"{ARTICULATED}dt 0.1\nn_steps 2\nn_save 1\ninitial_step 0\neta 1\nblob_radius 0.5\n"
    f"periodic_length 0 0 0\ndebye_length_wall 1\noutput_name run\n{PAIR}{FREE[:-1]} a.slip",
    "pair_const": ACTIVE.format("3*cos(3*t)"),
    "pair_clones": "2\n0 0 4 1 0 0 0\n4 0 4 1 0 0 0",
    "pair_list_vertex": "body.vertex\nblob.vertex",
    "blob_vertex": "1\n0 0 0",
    "a_slip": "4\n" + "0 0 1\n" * 4,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutants")


@settings(derandomize=True, deadline=None, database=None, max_examples=120)
@given(
    st.sampled_from(list(PROJECT)),
    st.integers(0, 40),
    st.sampled_from(TOKENS) | st.text(max_size=5),
)
def test_any_word_in_any_file_gives_a_problem_or_our_error(folder, name, place, token):
    words = PROJECT[name].replace("\n", " \n ").split(" ")
    words[place % len(words)] = token
    path = write_project(folder, **{**PROJECT, name: " ".join(words)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            problem = build_problem(load_case(path))
        except InputError as error:
            assert str(error)
        else:
            assert all(np.isfinite(each.poses).all() for each in problem.populations)
