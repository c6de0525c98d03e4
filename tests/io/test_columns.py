"""Tables with headers, and what other programs write from known rows."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import hpcartic
from hpcartic.errors import InputError, InputWarning
from hpcartic.io.case import case_from_document, load_case
from hpcartic.keys.text.columns import BLOBS, LOADS, PAIRS, PLACES, POINTS, SLIP, VELOCITIES
from hpcartic.keys.text.tables import read_table
from tests.cli import drifting
from tests.commands import hpcartic_command
from tests.legacy.projects import FREE, write_project

pytestmark = pytest.mark.filterwarnings("error::hpcartic.errors.InputWarning")

POSE = [1, 2, 3, 4, 5, 6, 7]


@pytest.fixture
def read(tmp_path):
    def read(content, layout=PLACES, name="rows.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, layout)[0].tolist()

    return read


def population(**keys):
    table = {"model": {"type": "rigid", "shape": "bead"}, **keys}
    return case_from_document({"fluid": {"blob_radius": 1}, "population": [table]}).population[0]


def poses_in(path, text):
    path.write_text(text)
    return population(place={"type": "poses", "bodies": str(path)}).place.bodies.tolist()


def test_a_case_reads_poses_by_the_names_of_their_columns(tmp_path):
    path = tmp_path / "poses.csv"
    assert poses_in(path, "x,y,z,qx,qy,qz,qw\n0,0,0,1,0,0,0\n") == [[0, 0, 0, 0, 1, 0, 0]]
    unturned = [[0, 0, 2, 1, 0, 0, 0], [5, 0, 2, 1, 0, 0, 0]]
    assert poses_in(path, "x,y,z\n0,0,2\n5,0,2\n") == unturned
    assert poses_in(path, "0 0 2\n5 0 2\n") == unturned
    assert poses_in(path, pd.DataFrame(unturned, dtype=float).to_csv(index=False)) == unturned


def test_rows_in_a_case_may_hold_expressions():
    assert population(loads=[["6*pi", 0, 0.1, 0, 0, "1/4"]]).loads.tolist() == [
        [6 * np.pi, 0, 0.1, 0, 0, 0.25]
    ]
    assert population(velocities=[0, 0, 0, 0, 0, "6*pi"]).velocities[0, 5] == 6 * np.pi
    with pytest.raises(InputError, match=r"loads: row 1: .* cannot depend on t"):
        population(loads=[[0] * 6, ["t", 0, 0, 0, 0, 0]])


@pytest.mark.parametrize(
    ("content", "layout"),
    [
        ("QW;Z;Y;X;QX;QY;QZ\n4;3;2;1;5;6;7", PLACES),
        ("# x y z qx qy qz qw\n1,2,3,5,6,7,4", PLACES),
        ("# columns: x y z q1 q2 q3 q0\n# written by hand\n1 2 3 5 6 7 4", PLACES),
        ("# position (x, y, z), then the quaternion (qx, qy, qz, qw)\n1 2 3 5 6 7 4", PLACES),
        ("1\nx y z px py pz s\n1 2 3 5 6 7 4", PLACES),
        ("x y z px py pz s\n1\n1 2 3 5 6 7 4", PLACES),
        ("px,py,pz,qx,qy,qz,qw\n1,2,3,5,6,7,4", PLACES),
        ("Position.X,pos_y,z_um,quat_x,quat_y,quat_z,Orientation.W\n1,2,3,5,6,7,4", PLACES),
        ("z [\xb5m] y [\xb5m] x [\xb5m]\n3 2 1", BLOBS),
        ("My blobs\nz (m),y (m),x (m),\n3,2,1,", BLOBS),
        ("# ['z', 'y', 'x']\n3 2 1", BLOBS),
        ("# z y x in microns\n3 2 1", BLOBS),
        ("z,y,x\num,um,um\n3,2,1", BLOBS),
        ("z y x\n--- --- ---\n3 2 1", BLOBS),
        ('name,radius,z,y,x\n"a, #1",4,3,2,1', BLOBS),
        ('"z" "y" "x"\n"1" 3.0 2 1', BLOBS),
        ("x,y,z,w,v,u\n9,9,9,3,2,1", SLIP),
        ("z,y,x\n3,2,1", SLIP),
        ("Tx,Ty,Tz,Fx,Fy,Fz\n4,5,6,1,2,3", LOADS),
        ("omega_x\tomega_y\tomega_z\tvx\tvy\tvz\n4\t5\t6\t1\t2\t3", VELOCITIES),
    ],
)
def test_columns_are_found_by_name(read, content, layout):
    (row,) = read(content, layout)
    assert len(row) >= 3 and row == POSE[: len(row)]


@pytest.mark.parametrize(
    "title",
    [
        "Positions of blobs",
        "Sphere, 12 blobs, radius 1",
        "# sorted by z y x",
        "# z is up",
        "# y z plane",
        "A real sphere",
        "# sphere, radius, one",
        "# the x y z and the quaternion",
        "# x y z",
        "# x y z quaternion",
        "None of these overlap",
        "# number of rigid bodies\n# vector_location_body_0  quaternion_body_0",
        "# 9 9 9",
    ],
)
def test_titles_and_free_comments_name_no_columns(read, title):
    assert read(f"{title}\n1 2 3\n", BLOBS) == [[1, 2, 3]]
    assert read(f"{title}\n1,2,3,4,5,6,7\n") == [POSE]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z,a,b,c,d\n1,2,3,4,5,6,7", "line 1: no column is known by the name 'b'.* s px py pz"),
        ("x,y,z,w,x,y,z\n1,2,3,4,5,6,7", "line 1: 'x', 'x' could each be x, so the columns are"),
        ("x,y,z,s,vx,vy,vz\n1,2,3,4,5,6,7", "line 1: no column is named px, py, pz, so the"),
        ("# made from x y z qx qy qz qw\n1 2 3 4 5 6 7", "line 1: .* is not taken for a header"),
        ("x [um],y [um],z [nm],s,px,py,pz\n1,2,3,4,5,6,7", "line 1: the columns' units differ"),
        ("mass,x,y,z,qw,qx,qy,qz\n9,1,2,3,4,5,6,7", "line 1: only x y z .* and not 'mass'"),
        ("x,y,z,s,px,py,pz\n" + "tbd," * 6 + "tbd\n1,2,3,4,5,6,7", "line 2: .* for a title"),
        ("1,2,3,4,5,6,7\n,,,,,,\n,,,,,,\n", "line 2: this row has no values, and is left out"),
    ],
)
def test_what_leaves_the_usual_reading_possible_gets_a_warning(read, content, message):
    with pytest.warns(InputWarning, match=message):
        assert read(content) == [POSE]


@pytest.mark.parametrize(
    ("content", "layout", "message"),
    [
        ("x,y,z,s,px,py,pz\n" + "n/a," * 6 + "n/a\n1,2,3,4,5,6,7", PLACES, "line 2: .*'n/a'"),
        ("x,y,z\n,,n/a\n1,2,3", BLOBS, "line 2: expected a number, not an empty field"),
        ("NA NA NA\n1 2 3", BLOBS, "line 1: expected a number, not 'NA'"),
        ("#NV;#NV;#NV\n1;2;3", BLOBS, "line 1: '#NV' is not a finite number"),
        ("x,y,z\n,,\n1,2,3", BLOBS, "line 2: this row has no values"),
        ("2.0,5.0,\n1.0,2.0,3.0\n1.0,2.0,4.0", BLOBS, "line 1: expected 3 numbers"),
        ("x,y,z,s,px,py,pz\n1,2,3,,,,", PLACES, "line 2: expected a number, not an empty"),
        ("x,y,z,q1,q2,q3,q4\n1,2,3,4,5,6,7", PLACES, "line 1: .* 'q4'.* scalar part"),
        ("x,y,z,roll,pitch,yaw\n1,2,3,4,5,6", PLACES, "line 1: .* 'roll' or 'pitch' or 'yaw'"),
        ("x,y,z,qx,qy,qz\n1,2,3,4,5,6", PLACES, "line 1: no column is named s"),
        ("y,x,y\n1,2,3", BLOBS, "line 1: 'y', 'y' could each be y"),
        ("ux,uy,uz,wx,wy,wz\n1,2,3,4,5,6", LOADS, "line 1: no column is named fx, fy"),
        ("0,1,2\n5,0,0", BLOBS, "line 1: '0,1,2' may be a row, or the numbers of the columns"),
        ("0,1.5,2.5,1.0\n1,2.5,3.5,1.0", BLOBS, "line 1: the first column seems to number"),
        ('"1,5",2,3\n"2,5",3,3', BLOBS, "line 1: '1,5' seems to have a decimal comma"),
    ],
)
def test_what_is_missing_or_ambiguous_is_refused(read, content, layout, message):
    with pytest.raises(InputError, match=rf"rows\.csv, {message}"):
        read(content, layout)


def test_rows_that_only_resemble_a_header_or_an_index_are_rows(read):
    assert read("0 1 2\n1 0 0.5", BLOBS) == [[0, 1, 2], [1, 0, 0.5]]
    assert read("x,y,z\n0,1,2\n1.0,0.0,0.5", BLOBS) == [[0, 1, 2], [1, 0, 0.5]]
    assert read("0 0 0 0.5\n1 0 0 0.5", BLOBS) == [[0, 0, 0, 0.5], [1, 0, 0, 0.5]]
    assert read("1 0.25 0\n1 2 3 4 5 6 7") == [POSE]


def test_a_first_row_that_counts_up_is_never_dropped_in_silence(read):
    with pytest.warns(InputWarning, match="line 1: '0 1 2' is taken for a row"):
        assert read("0 1 2\n0.5 1.5 2.0", POINTS) == [[0, 1, 2], [0.5, 1.5, 2]]
    with pytest.warns(InputWarning, match="line 1: '0,1,2' is taken for the numbers of the col"):
        assert read("0,1,2\n0.5,1.5,2.0", POINTS) == [[0.5, 1.5, 2]]


def test_a_chain_begins_with_its_first_bond(read):
    assert read("0,1\n1,2\n2,3\n", PAIRS) == [[0, 1], [1, 2], [2, 3]]
    with pytest.raises(InputError, match="line 1: '0,1' may be a row"):
        read(pd.DataFrame([[0, 1], [1, 2]]).to_csv(index=False), PAIRS)


@pytest.mark.parametrize(
    "content",
    [
        "x;y;z\n0,5;1,250;3\n4,5;-2,25;6,5E-1",
        '"0,5";"1,25";3;\n4,5; -2,25 ;0,65;',
        "name\tx\ty\tz\na, b\t0,5\t1,250\t3\n\t4,5\t-2,25\t0,65",
    ],
)
def test_decimal_commas_are_read_between_semicolons_and_tabs(read, content):
    assert read(content) == [[0.5, 1.25, 3], [4.5, -2.25, 0.65]]


@pytest.mark.parametrize("content", ["1,250\t2\t3", "1.250;0,5;3", "1,5;2;3\n1.250,5;2;3"])
def test_a_comma_that_may_group_digits_is_refused(read, content):
    with pytest.raises(InputError, match=r"line 1: .* decimal comma"):
        read(content)


def test_a_column_of_remarks_is_left_out_unless_it_may_be_the_orientation(read):
    rows = "1,2,3,first\n4,5,6,\n7,8,9,near the wall\n"
    with pytest.warns(InputWarning, match="line 1: only x y z are read, and not 'Remarks'"):
        assert read(f"x,y,z,Remarks\n{rows}") == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    for content in (f"x,y,z,orientaton\n{rows}", 'x,y,z,turn\n1,2,3,"(0, 1, 0, 0)"'):
        with pytest.raises(InputError, match="line 1: no column is known by the name"):
            read(content)


def test_a_legacy_input_goes_by_a_header_but_not_by_a_comment(tmp_path):
    clones = "1\n{}x y z qx qy qz qw\n0 0 4 1 0 0 0\n"
    case = load_case(write_project(tmp_path, FREE, free_clones=clones.format("")))
    assert case.population[0].place.bodies.tolist() == [[0, 0, 4, 0, 1, 0, 0]]
    with pytest.warns(InputWarning, match="line 2: as in RigidMultiblobsWall.* remove the #"):
        case = load_case(write_project(tmp_path, FREE, free_clones=clones.format("# ")))
    assert case.population[0].place.bodies.tolist() == [[0, 0, 4, 1, 0, 0, 0]]
    forces = "tx,ty,tz,fx,fy,fz\n" + "4,5,6,1,2,3\n" * 2
    path = write_project(tmp_path, f"{FREE}scheme mobility\nforce_file a.csv", a_csv=forces)
    assert load_case(path).population[0].loads.tolist() == [POSE[:6]] * 2


def test_an_exported_frame_reads_back_and_several_are_refused(tmp_path):
    run, path = drifting.run(tmp_path / "run"), tmp_path / "bodies.csv"
    saved = hpcartic.Trajectory(run).populations.values()
    assert hpcartic_command("export", run, "--frames", "-1", "-o", path) == 0
    for layout, field in [(PLACES, "poses"), (VELOCITIES, "velocities"), (LOADS, "forces")]:
        with pytest.warns(InputWarning, match="line 4: the population changes"):
            rows, _ = read_table(path, layout)
        assert np.array_equal(rows, np.vstack([getattr(each, field)[-1, :, 0] for each in saved]))
    assert hpcartic_command("export", run, "-o", path) == 0
    with pytest.raises(InputError, match="line 5: the step changes here; keep the rows of one"):
        read_table(path, PLACES)


TABLES = [
    (BLOBS, "x y z"),
    (SLIP, "ux uy uz"),
    (PLACES, "x y z"),
    (PLACES, "x y z qw qx qy qz"),
    (PLACES, "x y z s px py pz"),
    (LOADS, "fx fy fz tx ty tz"),
    (VELOCITIES, "vx vy vz wx wy wz"),
]


def by_pandas(rows, names, pick):
    separator, index = pick(",", ";", "\t", " "), pick(False, True)
    decimal = pick(".", ".", ".", ",")
    header = bool(names) or pick(False, True)
    frame = pd.DataFrame(rows, columns=names).rename_axis(pick(None, "id") if names else None)
    text = frame.to_csv(
        sep=separator,
        index=index,
        header=header,
        decimal=decimal,
        na_rep=pick("", "n/a", "NaN", "NULL", "-"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    return text, decimal == "." and (bool(names) or not (header or index))


def by_numpy(rows, names, pick):
    separator, text = pick(" ", ",", "\t", ";", ", "), io.StringIO()
    header = pick(separator, " ").join(names or [])
    np.savetxt(
        text, rows, pick("%.18e", "%.17g"), separator, header=header, comments=pick("# ", "")
    )
    return text.getvalue(), True


def by_a_spreadsheet(rows, names, pick):
    separator, decimal = pick((",", "."), (";", "."), ("\t", "."), (";", ","), (",", ","))
    missing, padding, text = pick("", "#N/A", "#DIV/0!"), pick([], [""]), io.StringIO()
    cells = [
        [missing if np.isnan(x) else repr(x).removesuffix(".0").replace(".", decimal) for x in row]
        for row in rows.tolist()
    ]
    above = pick([], [["Second try"] + [""] * (rows.shape[1] - 1)]) + [names] * bool(names)
    csv.writer(text, delimiter=separator).writerows(row + padding for row in above + cells)
    return text.getvalue(), decimal == "."


@pytest.mark.parametrize("write", [by_pandas, by_numpy, by_a_spreadsheet])
def test_what_programs_write_reads_back_or_is_refused_with_its_line(read, write):
    generator = np.random.default_rng(14)

    def pick(*choices):
        return choices[generator.integers(len(choices))]

    for _ in range(400):
        layout, names = pick(*TABLES)
        names = [pick(str.lower, str.upper)(name) + pick("", " [um]") for name in names.split()]
        rows = generator.normal(0, 3, (pick(2, 3, 6), len(names))).round(pick(0, 1, 17))
        order = generator.permutation(len(names))
        names, order = pick(([names[place] for place in order], order), (None, np.sort(order)))
        row, column = generator.integers(rows.shape)
        if gap := pick(None, None, (row, column), (row,)):
            rows[gap] = np.nan
        text, must_be_read = write(rows[:, order], names, pick)
        content = text.encode(pick("utf-8", "utf-8-sig", "utf-16"))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = read(content, layout)
            except InputError as error:
                assert ", line " in str(error) and (gap or not must_be_read), (text, error)
                continue
        if any("the numbers of the columns" in str(each.message) for each in caught):
            assert not names and rows.shape[1] == 3, text
            found = found[1:] if "is taken for a row" in str(caught[0].message) else found
            caught = caught[1:]
        if gap:  # at the edge of a table, an empty row may be a spreadsheet's padding
            assert "has no values" in " ".join(str(each.message) for each in caught), text
            rows = np.delete(rows, row, axis=0)
        else:
            assert not caught, (text, caught[0].message)
        assert found == rows.tolist(), text
