"""`hpcartic init`."""

import os
import shlex
from pathlib import Path

import click

from hpcartic.base.messages import suggestion
from hpcartic.cli.files import producing
from hpcartic.cli.report import say
from hpcartic.errors import InputError
from hpcartic.io.examples import examples

_STARTER = "starter"


@click.command("init")
@click.argument("name", type=click.Path(path_type=Path), required=False)
@click.option("--from", "template", metavar="EXAMPLE", help="The example to begin with.")
def command(name: Path | None, template: str | None) -> None:
    """Write NAME.toml, a commented case to start from.

    It is a copy of the example called NAME, if there is one, and else of the example `starter`.
    Without NAME, the examples are listed. No file is ever replaced.
    """
    known = examples()
    if name is None and template is None:
        say("Write one of these examples with `hpcartic init NAME`:")
        for key, example in known.items():
            say(f"  {key:<{max(map(len, known)) + 2}}{example.title}")
        return
    path = name or Path(str(template))
    if path.suffix.lower() != ".toml":
        if path.name in ("", ".."):
            raise InputError(f"{path} is a folder; give the name of a case")
        path = path.with_name(f"{path.name}.toml")
    template = (template or (path.stem if path.stem.lower() in known else _STARTER)).lower()
    if template not in known:
        raise InputError(f"there is no example {template!r}; {suggestion(template, known)}")

    example = known[template]
    files = {path: example.path.read_bytes()}
    for source in example.companions:
        target = path.with_name(source.name)
        if not (os.path.isfile(target) and target.read_bytes() == source.read_bytes()):
            files[target] = source.read_bytes()
    if taken := [target for target in files if os.path.lexists(target)]:
        raise InputError(f"{taken[0]} exists; choose another name or folder, or remove it")
    for target, content in files.items():
        with producing(target) as partial:
            partial.write_bytes(content)
    say(f"This is the example {template}: {example.title}. `hpcartic init` lists the others.")
    say(f"Run it with: hpcartic run {shlex.quote(click.format_filename(path))}")
