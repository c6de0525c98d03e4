import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcartic.errors import InputError, InputWarning
from hpcartic.keys.text.columns import BLOBS, LOADS, POSES
from hpcartic.keys.text.files import find_file, split_fields
from hpcartic.keys.text.tables import format_table, read_table

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)
CLEAN = "2 0.25\n0.5 -1 1e-3\n2 3.25 -4e2\n"
ROWS = [[0.5, -1, 1e-3], [2, 3.25, -400]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, layout=BLOBS, name="body.vertex"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(folder / name, layout)[0]

    return read


MESSY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1 comment": f"# in \xb5m\x85 \xe9t\xe9\n{CLEAN}".encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "blank lines": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "comments": CLEAN.replace("\n", " # 1,5 2\n"),
    "commas": CLEAN.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", " , "),
    "semicolons": CLEAN.replace(" ", ";"),
    "trailing separators": CLEAN.replace(" ", ",").replace("\n", ",,\n"),
    "quotes": '"2"\n"0.5","-1","1e-3"\n"2","3.25","-4e2"',
    "Fortran": "2\n0.5 -1. 1.0D-03\n+2 .325d+1 -4D2\n",
    "count as a float": CLEAN.replace("2 0.25", "2.000e+00"),
    "title": f"Sphere with 2 blobs\n{CLEAN}",
    "title with a number first": f"2-blob dumbbell\n{CLEAN}",
    "column names": CLEAN.replace("0.25\n", "0.25\nx y z\n"),
    "pasted": CLEAN.replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("content", MESSY.values(), ids=MESSY)
def test_messy_files_give_the_clean_result(read, content):
    assert read(content).tolist() == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2\n0,5 -1 0\n2 3 4\n", r"line 2: '0,5' seems to have a decimal comma"),
        ("2\n0;1.5;2\n2;3,25;4\n", r"line 3: '3,25' seems to have a decimal comma"),
        ("1\n0,5,1,5,2,5\n", r"line 2: expected 3 numbers.*decimal commas"),
        ("# note\n3\n0 0 0\n1 1 1\n", r"line 2: the count is 3, but 2 rows follow.*cut short"),
        ("1\n0 0 0\n1 1 1\n", r"line 1: the count is 1, but 2 rows follow"),
        ("0.5 0 0\n1 1 1\n", r"line 1: the number of rows: expected a whole number"),
        ("2\n0 0 0\n\n1 1\n", r"line 4: expected 3 numbers \(x y z\), but '1 1' has 2"),
        ("2\n0 0 0\n1 nan 1\n", r"line 3: 'nan' is not a finite number"),
        ("1\n0 0 -1.#IND00\n", r"line 2: '#IND' is not a finite number"),
        ("1 # no #N/A\n#DIV/0!,0,0\n0,0,0", r"line 2: '#DIV/0!' is not a finite number"),
        ("1\n0 1e999 0\n", r"line 2: '1e999' is not a finite number"),
        ("1\nO.5 0 0\n", r"line 2: expected a number, not 'O.5'"),
        ("1\n0,,0\n", r"line 2: expected a number, not an empty field"),
        ("# nothing\n", "holds no numbers"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_ambiguous_names_file_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"body\.vertex.*{message}"):
        read(content)


def test_poses_past_the_count_are_left_out_with_a_warning(read):
    row = "1 2 3 1 0 0 0\n"
    with pytest.warns(InputWarning, match="only the first 2 are used"):
        assert len(read(f"2 0 0 0 0 0 0\n{row * 3}", POSES, "a.clones")) == 2
    with pytest.raises(InputError, match="first line must hold the number of rows"):
        read(row * 3, POSES, "a.clones")


def test_a_long_file_is_read_whole_and_its_last_line_is_checked(read):
    rows = np.arange(75_000.0).reshape(-1, 3)
    assert np.array_equal(read(format_table(rows)), rows)
    with pytest.raises(InputError, match="line 25001: expected 3 numbers"):
        read(format_table(rows)[:-1] + " 1")


def test_other_files_need_no_count(read):
    assert read("1 2 3 4 5 6\n", LOADS, "loads.txt").shape == (1, 6)
    assert read("1\n1 2 3 4 5 6\n", LOADS, "loads.txt").shape == (1, 6)


def test_commas_within_brackets_do_not_split():
    assert split_fields("0 arctan2(1,2)*t, where(t<1, 0,t)") == [
        "0",
        "arctan2(1,2)*t",
        "where(t<1, 0,t)",
    ]


def test_files_are_found_with_backslashes_and_misspellings_are_named(tmp_path):
    (tmp_path / "shapes").mkdir()
    (tmp_path / "shapes/head.vertex").touch()
    folders = [tmp_path / "elsewhere", tmp_path]
    assert find_file("shapes\\head.vertex", folders) == tmp_path / "shapes/head.vertex"
    with pytest.raises(InputError, match=r"did you mean 'head\.vertex'"):
        find_file("shapes/Head.vertx", folders)


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(SEEDED, max_examples=40)
@given(st.lists(st.tuples(FINITE, FINITE, FINITE), min_size=1, max_size=4), st.sampled_from(" ,;"))
def test_tables_read_back_to_the_last_bit(read, rows, separator):
    table = np.array(rows)
    assert read(format_table(table).replace(" ", separator)).tobytes() == table.tobytes()


@SEEDED
@given(st.binary(max_size=30) | st.text('0112.eD-,;"#() \t\n\nnax', max_size=30))
def test_any_file_gives_finite_rows_or_our_error(read, content):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            rows = read(content, name="any.txt")
        except InputError as error:
            assert "any.txt" in str(error)
        else:
            assert rows.shape[1] in (3, 4) and np.isfinite(rows).all()
