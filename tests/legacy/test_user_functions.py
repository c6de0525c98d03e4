"""What is said of a project's Python without running any of it."""

import ast
import shlex
from pathlib import Path

import pytest

from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case import load_case
from hpcartic.legacy.reading import copies, fingerprints
from tests.commands import hpcartic_command
from tests.legacy.projects import ARTICULATED, BEADS, FREE, PAIR, write_project

NAMED = "user_defined_functions=user_defined_functions.py"
GO_ON = "ignore_user_defined_functions=true"
BETWEEN_BODIES = f"{FREE}body_body_force_torque_implementation python\n"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Give a function that writes an input, with a user's file if there is code, and reads it."""
    monkeypatch.chdir(tmp_path)

    def read(text, *overrides, code=None, **files):
        if code is not None:
            Path("user_defined_functions.py").write_text(code)
        return load_case(write_project(Path(), text, **files), overrides)

    return read


def test_a_file_is_run_only_by_the_command_that_its_refusal_gives(load):
    code = (
        "import multi_bodies_functions as m\nopen('ran', 'w').close()\n"
        "m.body_body_force_torque = lambda r, *args, **keys: [r, r]\n"
    )
    with pytest.warns(InputWarning, match="does not seem to rely|unless body_body.* is python"):
        load(FREE, code=code)
    with pytest.warns(InputWarning, match="is not run, although"):
        load(BETWEEN_BODIES, GO_ON)
    with pytest.raises(InputError, match=r"relies on .* it replaces body_body_force_torque") as e:
        load(BETWEEN_BODIES, "dt=0.1", "output_name=my run")
    load(BETWEEN_BODIES, NAMED)
    assert not Path("ran").exists()
    assert hpcartic_command(*shlex.split(str(e.value).partition("run: hpcartic")[2])) == 0
    assert Path("ran").exists() and Path("my run.bodies_info").exists()


@pytest.mark.parametrize(
    ("lines", "called"),
    [
        ("scheme mobility", "bodies_external_force_torque set_slip_by_ID calc_one_blob_torques"),
        ("scheme mobility\nforce_file a.dat", "set_slip_by_ID calc_one_blob_torques"),
        ("scheme resistance", "set_slip_by_ID calc_one_blob_torques"),
        ("scheme body_mobility", ""),
        (ARTICULATED, "bodies_external_force_torque set_slip_by_ID calc_one_blob_torques"),
    ],
)
def test_an_input_relies_only_on_the_functions_that_its_scheme_calls(load, lines, called):
    names = ("bodies_external_force_torque", "set_slip_by_ID", "calc_one_blob_torques")
    for name in (*names, "preprocess"):
        warned = pytest.warns(InputWarning, match="not seem|never calls it in the scheme")
        with pytest.raises(InputError) if name in called else warned:
            load(FREE + lines, code=f"multi_bodies_functions.{name} = f", a_dat="0 0 1\n" * 4)


@pytest.mark.parametrize(
    "code",
    [
        "print 'Python 2'\nmulti_bodies_functions.preprocess = mine",
        "exec 'Python 2'\nmulti_bodies_functions.preprocess = mine",
        "import multi_bodies_functions as m\nsetattr(m, 'preprocess', mine)",
        "def install():\n    multi_bodies_functions.preprocess = mine\ninstall()",
        "import helper",
    ],
)
def test_a_replacement_counts_however_it_is_made(load, code):
    with pytest.raises(InputError, match="relies on"):
        load(FREE, code=code, helper_py="multi_bodies_functions.preprocess = mine")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("m.blob_external_force = f", "line 2: .* never calls it .* replace blob_external_forces"),
        ("m.blob_blob_force = f", "unless blob_blob_force_implementation is python"),
        ("m.preproces = f", "did you mean 'preprocess'"),
        ("m.calc_one_blob_forces = m.blob_external_forces = f", "that calls it is replaced"),
        ("def postprocess_new(bodies): ...", "add multi_bodies_functions.postprocess = postp"),
    ],
)
def test_a_function_that_would_never_be_called_gets_a_warning(load, code, message):
    with pytest.warns(InputWarning, match=message):
        load(FREE, NAMED, code=f"import multi_bodies_functions as m\n{code}")


def test_check_lists_every_obstacle_with_its_line(load, capsys):
    code = """from constraint.constraint import *
import pycuda.driver
from mobility import mobility as mob
Constraint.update_links = mine
mob.rotne_prager_tensor = mine
def preprocess(bodies):
    bodies[0].prescribed_velocity = 1
"""
    text = (
        f"eta -1\ng heavy\nscheme euler\nfirm_delta 1\nstructure gone.vertex lost.clones\n{PAIR}"
        "obstacle body.vertex post.clones a.Laplace\nmobility_blobs_implementation C++_free_surface"
    )
    Path("user_defined_functions.py").write_text(code)
    path = write_project(Path(), text, pair_const="2\n1\n0 5 2 0 0 -2 0 0\n")
    assert hpcartic_command("check", path, "--set", NAMED) == 2
    said = capsys.readouterr().err.partition("error: ")[2]
    for obstacle in (
        *("line 1: eta", "line 2: g", "line 3: scheme", "line 4: firm_delta", "gone.vertex"),
        *("lost.clones", "pair.const, line 3", "a.Laplace", "free surface"),
        *("line 2: it needs pycuda", "line 4: it patches", "line 5: it patches", "line 7: it sets"),
    ):
        assert obstacle in said
    assert "has 13 obstacles" in said


def test_a_name_that_nothing_defines_is_refused_only_where_it_is_sure_to_be_read(load):
    code = "from multi_bodies_functions import *\nimport multi_bodies_functions\n"
    code += "def f(bodies):\n  for b in bodies:\n    {}\nmulti_bodies_functions.preprocess = f"
    with pytest.raises(InputError, match="line 5: gone is defined neither in this file nor"):
        load(FREE, NAMED, code=code.format("np.sum(utils.timer(b), gone)"))
    for harmless in ("if b is None: gone()", "if b: continue\n    gone()", "default_zero_blobs(b)"):
        assert load(FREE, NAMED, code=code.format(harmless)).force


def test_check_calls_the_functions_once(load, capsys):
    code = "import multi_bodies_functions as m\nm.calc_one_blob_torques = lambda r, **k: gone(r)"
    load(FREE, NAMED, code=code)
    assert hpcartic_command("check", "input.dat", "--set", NAMED) != 0
    assert "line 2, in <lambda>: NameError" in capsys.readouterr().err


# These stand for a release of the original.
RELEASE = {
    "multi_bodies.py": """
def calc_slip(bodies):
    return zeros(bodies)
def preconditioner(x):
    return x
if __name__ == '__main__':
    eta = read.eta
    integrator.force_torque_calculator = partial(calculator, g=g)
    for step in steps:
        integrator.advance_time_step(dt)
""",
    "multi_bodies_utilities.py": """
if read.scheme == 'mobility' or read.scheme == 'resistance':
    slip = given()
elif read.scheme == 'body_mobility' and is_wanted:
    velocity = dense()
else:
    force_torque = none()
""",
    "multi_bodies_functions.py": """
def blob_external_forces(r):
    force = weight(r)
    force += wall(r)
    return force
def blob_blob_force(r):
    return -r
""",
    "quaternion_integrator/quaternion_integrator_multi_bodies.py": """
class Integrator:
    def deterministic_forward_euler(self, dt):
        return dt * self.solve()
    def deterministic_midpoint(self, dt):
        return dt / 2
    def solve(self):
        return forces()
""",
}


@pytest.fixture
def edit(load, monkeypatch):
    """Give a function that reads a project whose copy of that release has one edit."""
    known = set()
    for tree in map(ast.parse, RELEASE.values()):
        pieces = [
            *fingerprints.functions_of(tree).values(),
            *fingerprints.physical_statements(tree),
        ]
        known |= set(map(fingerprints.fingerprint, pieces))
    monkeypatch.setattr(copies, "shipped", lambda: known)
    Path("quaternion_integrator").mkdir()

    def read(old, new, *overrides, **files):
        assert old in "".join(RELEASE.values())
        for name, text in RELEASE.items():
            Path(name).write_text(text.replace(old, new))
        return load(FREE, *overrides, **files)

    return read


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("    force += wall(r)\n", "", "functions.py, line 2: blob_external_forces"),
        ("zeros(bodies)", "shear(bodies)", "multi_bodies.py, line 2: calc_slip"),
        ("eta = read.eta", "eta = 2 * read.eta", "multi_bodies.py, line 7: `eta = 2"),
        ("(dt)\n", "(dt)\n        for x in bodies: x.location[2] = 1\n", "line 11: `x.location"),
        ("g=g", "g=g, field=field(step)", "line 8: the argument field"),
        ("forces()", "forces() + noise()", "integrator_multi_bodies.py, line 7: solve"),
    ],
)
def test_a_copy_with_other_physics_is_refused(edit, old, new, place):
    with pytest.raises(InputError, match=f"{place}.* is not as in RigidMultiblobsWall"):
        edit(old, new)
    with pytest.warns(InputWarning, match="never run"):
        edit(old, new, GO_ON)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return force\n", '"Why."\n    if r: print(force)  # a remark\n    return (force)\n'),
        ("    return x", "    return x / 2"),
        ("dt / 2", "dt / 3"),
        (
            "(dt)\n",
            "(dt)\n        name = str(step)\n        np.savetxt(name, bodies[0].location)\n",
        ),
    ],
)
def test_an_edit_that_leaves_this_inputs_physics_alone_is_accepted(edit, old, new):
    assert not edit(old, new).force


@pytest.mark.parametrize(
    ("old", "reaching"),
    [("given", {"mobility"}), ("dense", {"body_mobility"}), ("none", {"body_mobility"})],
)
def test_an_edit_counts_only_for_the_schemes_that_may_reach_it(edit, old, reaching):
    for scheme in {"mobility", "body_mobility"} - reaching:
        assert edit(old, "other", f"scheme={scheme}").legacy.problem == scheme
    with pytest.raises(InputError, match=r"utilities.py, line \d: `\w+ = other"):
        edit(old, "other", f"scheme={reaching.pop()}")


FIRM_MODULE = """
def blob_external_force(r):
    return weight(r) + soft(r) + firm(r)
def calc_one_blob_forces(r):
    return [blob_external_force(each) for each in r]
def bodies_external_force(r):
    return 0
def force_torque_calculator_sort_by_bodies(r):
    return calc_one_blob_forces(r) + bodies_external_force(r)
"""


def test_the_lubrication_programs_own_force_module_counts_for_its_inputs_alone(load, monkeypatch):
    functions = fingerprints.functions_of(ast.parse(FIRM_MODULE)).values()
    known = set(map(fingerprints.fingerprint, functions))
    monkeypatch.setattr(copies, "shipped_firm", lambda: known, raising=False)
    lubricated = f"{BEADS}dt 0.1\nseed 1\nkT 1\nrepulsion_strength_firm 2\n"
    module = Path("multi_bodies_functions.py")
    module.write_text(FIRM_MODULE)
    with pytest.warns(InputWarning, match="lubrication program"):
        assert load(lubricated).interactions.firm.strength == 2
    with pytest.raises(InputError, match="line 2: blob_external_force is not as in"):
        load(BEADS)
    module.write_text(FIRM_MODULE.replace("return 0", "return springs(r)"))
    with pytest.raises(InputError, match="line 6: bodies_external_force is not as in"):
        load(lubricated)


def test_an_edited_law_that_is_not_called_gets_a_warning(edit):
    with pytest.warns(InputWarning, match="line 6: blob_blob_force is edited, but is never called"):
        edit("return -r", "return r")


def test_other_copies_and_programs_get_a_warning(load):
    Path("body").mkdir()
    Path("body/body.py").write_text("class Body:\n    def get_r_vectors(self):\n        return 0")
    with pytest.warns(InputWarning, match="body.py, line 2: get_r_vectors is not as in"):
        load(FREE)
    Path("body/body.py").unlink()
    with pytest.warns(InputWarning, match="main.py is a program of your own"):
        load(FREE, main_py="import multi_bodies_functions\nReadInput('--input-file')")


def test_further_arguments_in_a_main_script_reach_the_functions(edit):
    with pytest.warns(InputWarning, match="also get eta=3, size=-0.5"):
        case = edit("g=g", "g=g, eta=eta, size=-0.5", NAMED, "eta=3", code="")
    assert case.force[0].parameters.items() >= {"eta": 3, "size": -0.5, "g": 1}.items()


def test_fingerprints_are_those_that_the_shipped_list_was_made_with():
    (statement,) = ast.parse("eta = read.eta").body
    assert fingerprints.fingerprint(statement) in fingerprints.shipped()
    (function,) = ast.parse("def preprocess(bodies, *args, **kwargs):\n    return").body
    assert fingerprints.fingerprint(function) in fingerprints.shipped_firm()
