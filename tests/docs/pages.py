"""The manual's pages, and the running of their examples.

A block whose first line is a comment such as `# case.toml` is saved under that name. Other blocks
of Python are run, and so is each line of a block of shell, unless it needs a cluster.
"""

import contextlib
import re
import shlex
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from tests.commands import hpcartic_command

ROOT = Path(__file__).parents[2]
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "benchmarks/README.md")),
    *sorted((ROOT / "docs").rglob("*.md")),
]

# `make test` runs these. The pages of a group run in one folder, in this order.
QUICK_GROUPS = [
    ["tutorial.md", "results.md"],
    ["python.md"],
    ["filaments.md"],
    ["convergence.md"],
    ["stress.md", "tracers.md"],
    ["brownian.md"],
    ["running.md", "file-formats.md"],
]

FILE_NAME = re.compile(r"# (\w+\.(?:py|toml))\n")
NEEDS_A_CLUSTER = "# needs a cluster"


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    """List the language and the text of each block. An indented one is shell, or a formula."""
    return [
        ("sh" if token.type == "code_block" else token.info, token.content)
        for token in tokens(page)
        if token.type == "fence"
        or (token.type == "code_block" and re.search("hpcartic|python|pip", token.content))
    ]


def follow(page, run_line):
    """Do what a page says, in the working folder."""
    namespace = {}
    for language, text in blocks(page):
        if name := FILE_NAME.match(text):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console":
            run_line(shlex.split(text.splitlines()[0].removeprefix("$")))
        elif language == "sh" and not text.startswith(NEEDS_A_CLUSTER):
            for line in text.replace("\\\n", "").splitlines():
                if words := shlex.split(line, comments=True):
                    run_line(words)


def run_as_written(words, request):
    match words:
        case [*command, ">", name]:
            with open(name, "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
                run_as_written(command, request)
        case ["hpcartic", *arguments]:
            assert hpcartic_command(*arguments) == 0, words
        case ["mpiexec", "-n", ranks, "python", *arguments]:
            request.getfixturevalue("mpiexec")(ranks, *arguments)
        case _:
            pytest.fail(f"cannot run {words}; if it is for SLURM, mark it '{NEEDS_A_CLUSTER}'")
    if "-o" in words:
        assert Path(words[words.index("-o") + 1]).exists()
