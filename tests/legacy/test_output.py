import numpy as np
import pytest

from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case import build_problem, load_case
from hpcartic.legacy.output.frames import LegacyOutput
from tests.legacy.projects import FREE, POST, write_project

LAYOUTS = ["one_file", "one_file_per_step"]


@pytest.fixture
def writer(tmp_path):
    def writer(*overrides):
        case = load_case(write_project(tmp_path, f"{FREE}{POST}dt 1\nn_steps 99"), overrides)
        return LegacyOutput(case, build_problem(case), tmp_path / "out/run", tmp_path)

    return writer


def write_steps(output, steps):
    """Write frames in which every x is the step's number and a third."""
    for step in steps:
        pose = [step + 1 / 3, 0, 1, 1, 0, 0, 0]
        output.write(step, [{"poses": np.tile(pose, (copies, 1, 1))} for copies in (2, 1)])
    output.sync()


def saved_steps(folder):
    files = sorted((folder / "out").glob("run.free.*"))
    lines = "".join(file.read_text() for file in files).splitlines()
    assert set(lines[::3]) == {"2"} and lines[1::3] == lines[2::3]
    return [round(float(line.split()[0]) - 1 / 3, 14) for line in lines[1::3]]


def test_files_have_the_originals_names_and_layout(writer, tmp_path):
    output = writer("n_save=2")
    output.start()
    write_steps(output, range(4))
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        "run.bodies_info",
        *(f"run.{name}.0000000{step}.clones" for name in ("free", "post") for step in (0, 2)),
    ]
    text = (tmp_path / "out/run.post.00000002.clones").read_text()
    assert text == "1\n2.3333333333333335 0.0 1.0 1.0 0.0 0.0 0.0\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_resuming_loses_and_repeats_no_frame_even_as_the_spacing_changes(writer, tmp_path, layout):
    output = writer(f"save_clones={layout}", "n_save=2")
    output.start()
    write_steps(output, range(9))
    with max((tmp_path / "out").glob("run.free.*")).open("a") as killed_while_writing:
        killed_while_writing.write("2\n10.3 0")
    for resume_after, every, last in [(4, 3, 10), (9, 1, 10)]:
        output = writer(f"save_clones={layout}", f"n_save={every}")
        output.start(resume_after)
        write_steps(output, range(resume_after, last + 1))
    assert saved_steps(tmp_path) == [0, 2, 4, 6, 9, 10]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_fresh_start_replaces_its_own_files_only(writer, tmp_path, layout):
    first, second = writer(f"save_clones={layout}"), writer(f"save_clones={layout}")
    assert first.existing() == []
    first.start()
    write_steps(first, range(3))
    (tmp_path / "out/run.other.00000001.clones").touch()
    assert len(second.existing()) == (2 if layout == "one_file" else 6)
    second.start()
    write_steps(second, [0])
    assert saved_steps(tmp_path) == [0]
    assert (tmp_path / "out/run.other.00000001.clones").exists()


def test_frames_up_to_a_later_initial_step_are_left_alone(writer, tmp_path):
    first = writer("output_name=out/run")
    first.start()
    write_steps(first, range(3))
    second = writer("output_name=out/run", "initial_step=2")
    assert second.existing() == []
    second.start()
    write_steps(second, range(2, 5))
    assert saved_steps(tmp_path) == [0, 1, 2, 3, 4]


def test_one_file_from_before_a_later_initial_step_is_set_aside(writer, tmp_path):
    for layout in LAYOUTS:  # the poses of the initial step come from a file of their own
        first = writer("output_name=out/run", f"save_clones={layout}")
        first.start()
        write_steps(first, range(3))
    earlier = (tmp_path / "out/run.free.config").read_text()
    second = writer("output_name=out/run", "save_clones=one_file", "initial_step=2")
    assert second.existing() == []
    with pytest.warns(InputWarning, match="kept as"):
        second.start()
    write_steps(second, [2])
    assert len(second.existing()) == 2
    second.start()
    assert (tmp_path / "out/run.free.config.before-2").read_text() == earlier


def test_a_file_that_was_cut_is_not_continued(writer, tmp_path):
    output = writer("save_clones=one_file")
    output.start()
    write_steps(output, range(3))
    (tmp_path / "out/run.post.config").write_text("1\n")
    with pytest.raises(InputError, match=r"run\.post\.config is not as this run left it"):
        writer("save_clones=one_file").start(resume_after=1)
    assert saved_steps(tmp_path) == [0, 1, 2]
