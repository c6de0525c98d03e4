"""`hpcartic convert`."""

from functools import partial
from pathlib import Path

import click

from hpcartic.cli.options import file_option, input_argument, set_option
from hpcartic.cli.report import say
from hpcartic.errors import InputError


@click.command("convert")
@input_argument
@file_option(
    help="The case to write, or its folder. By default INPUT's name with .toml, in this folder."
)
@set_option
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
def command(
    input_file: Path, output: Path | None, overrides: tuple[str, ...], overwrite: bool
) -> None:
    """Turn a RigidMultiblobsWall project into a TOML case.

    The case gives the same trajectory. Its blobs and poses go to files beside it, so it needs
    nothing of the project's but the user_defined_functions that you have named.
    """
    from hpcartic.io.case import build_problem, load_case
    from hpcartic.io.case.writer import save_case
    from hpcartic.parallel.runtime import world
    from hpcartic.run.protection import check_output
    from hpcartic.run.provenance import provenance_of, traced

    comm = world()
    with comm.together():
        if not comm.is_root:
            return
        case = traced(lambda: load_case(input_file, overrides))
        build_problem(case)
        path = output or Path()
        if path.is_dir():
            path /= f"{input_file.stem}.toml"
        if path.exists() and path.samefile(input_file):
            raise InputError(f"{path} is the input itself; choose another name with -o")
        check = partial(check_output, inputs=provenance_of(case).files)
        for file in save_case(case, path, f"Converted from {input_file.name}.", overwrite, check):
            say(f"wrote {file}")
        for force in case.force:
            if force.file is not None:
                say(f"the case runs {force.file.path}, which must stay where it is")
