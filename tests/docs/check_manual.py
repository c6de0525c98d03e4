"""The examples that are too slow for `make test`, and the built site. `make docs` runs this.

The how-to pages run as they are written. The other pages hold the commands of long runs and
measurements, of which this checks less:

| command | check |
| --- | --- |
| `hpcartic run`, and what reads its output | run for two steps, on at most two ranks |
| `hpcartic scaling` | its arguments are parsed |
| a benchmark or a validation | started, and ended after some seconds unless it has failed |
| one that needs another code, a commit or a scaling series | it has each of the options |
| `make`, `pip` | the target or the extra exists |
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from functools import partial
from itertools import takewhile
from pathlib import Path

import click
import pytest

from hpcartic.cli.main import cli
from tests.conftest import ENVIRONMENT, OPEN_MPI_SETTINGS
from tests.docs.pages import PAGES, QUICK_GROUPS, ROOT, follow, run_as_written, tokens

SECONDS = 6
# `test_recipes.py` follows the last.
FOLLOWED_ELSEWHERE = {name for group in QUICK_GROUPS for name in group} | {"extending.md"}
REMOTE = re.compile(r"""(<(script|link|img)\b[^>]*(src|href)=|url\(|@import )["']?(https?:)?//""")
# A placeholder for another code, or a commit.
FROM_ELSEWHERE = re.compile(r"[A-Z]+|[0-9a-f]{7}")
SUBCOMMAND = re.compile(r"[a-z]+")
SCRIPT = re.compile(r"(\w+=\S+ )*python (benchmarks/|scripts/|-m validation)")


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """Work in a copy of the checkout, since some scripts rewrite pages and results."""
    for folder in ("benchmarks", "docs", "inputs", "scripts", "validation"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    # The project that the pages on RigidMultiblobsWall speak of.
    shutil.copytree(ROOT / "tests/data/cases/bacterium", tmp_path, dirs_exist_ok=True)
    (tmp_path / "input.dat").rename(tmp_path / "inputfile.dat")
    (tmp_path / "user_defined_functions.py").touch()
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_run(page, request):
    if page.parent.name == "how-to":
        follow(page, partial(run_as_written, request=request))
    elif page.name not in FOLLOWED_ELSEWHERE:
        follow(page, partial(run_shortened, request=request))
    in_prose = [part for token in tokens(page) for part in token.children or ()]
    for part in in_prose:
        if part.type == "code_inline" and SCRIPT.match(part.content):
            run_shortened(shlex.split(part.content), request)


def run_shortened(words, request):
    while re.fullmatch(r"time|\w+=\S*", words[0]):
        words = words[1:]
    match words:
        case ["hpcartic", "run", *_]:
            run_as_written([*words, "--set", "time.steps=2", "--overwrite"], request)
        case ["mpiexec", "-n", _, "hpcartic", "run", *arguments]:
            launch = request.getfixturevalue("mpiexec")
            launch(2, "-m", "hpcartic", "run", *arguments, "--set", "time.steps=2")
        case ["hpcartic", "plot" | "flow", *_]:
            run_as_written(with_early_frames(words), request)
        case ["hpcartic", "scaling", *arguments]:
            cli.get_command(click.Context(cli), "scaling").make_context("scaling", arguments)
        case ["mpiexec", "-n", _, "python", *arguments]:
            check_options(arguments)
        case ["python", *arguments] if any(map(FROM_ELSEWHERE.fullmatch, arguments)):
            check_options(arguments)
        case ["python", *arguments]:
            start(arguments)
        case ["make", target, *_]:
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
        case ["pip", "install", *arguments]:
            extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
            asked = re.findall(r"\[(\w+)\]", " ".join(arguments))
            assert set(asked) <= set(extras["optional-dependencies"])
        case ["source" | ".", ".venv/bin/activate"]:
            pass
        case _:
            run_as_written(words, request)


def with_early_frames(words):
    """Choose frames that a run of two steps has."""
    words = list(words)
    for option, value in [("--frames", ":"), ("--times", "0"), ("--time", "0"), ("--frame", "0")]:
        if option in words:
            words[words.index(option) + 1] = value
    return words


def start(arguments):
    """Run a script for a while, and give what it has printed."""
    variables = ENVIRONMENT | OPEN_MPI_SETTINGS | {"OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, env=variables, text=True, process_group=0, **pipes) as process:
        try:
            output, _ = process.communicate(timeout=None if "--help" in arguments else SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return process.communicate()[0]
    assert process.returncode == 0, f"{arguments}\n{output}"
    return output


def check_options(arguments):
    script, *words = arguments
    known = start([script, *takewhile(SUBCOMMAND.fullmatch, words), "--help"]).split()
    assert [word for word in words if word.startswith("--") and word not in known] == []


def test_the_site_needs_no_network_and_has_its_equations_and_search():
    site = ROOT / "site"
    files = [path for path in site.rglob("*") if path.suffix in (".html", ".css")]
    assert [path for path in files if REMOTE.search(path.read_text(encoding="utf-8"))] == []
    assert "<mtable" in Path(site, "docs/method.html").read_text(encoding="utf-8")
    assert "stresslet" in Path(site, "searchindex.js").read_text(encoding="utf-8")
    assert Path(site, "index.html").is_file()
