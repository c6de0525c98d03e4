"""Run the studies, draw their figures, and refresh the tables of docs/validation.md."""

import re
from importlib import import_module
from pathlib import Path

import click

from validation.study import Record, Row

STUDIES = (
    "filaments",
    "shells",
    "links",
    "time_steps",
    "bacillaria",
    "bacterium",
    "elastic",
    "brownian",
    "unequal_spheres",
    "lubrication",
    "clusters",
    "step_error",
)

_HERE = Path(__file__).parent
_DOCS = _HERE.parent / "docs"


@click.command(help=f"{__doc__} STUDIES are any of {', '.join(STUDIES)}; by default all.")
@click.argument("studies", nargs=-1, type=click.Choice(STUDIES), metavar="[STUDIES]...")
@click.option("--keep", is_flag=True, help="Use the stored results, and run only what is missing.")
@click.option(
    "--max-blobs",
    type=click.IntRange(min=0),
    help="Run nothing larger: such points keep their stored results. 0 only redraws.",
)
def main(studies: tuple[str, ...], keep: bool, max_blobs: int | None) -> None:
    for name in studies or STUDIES:
        study = import_module(f"validation.{name}")
        record = Record(_HERE / "results" / f"{name}.json", keep, max_blobs)
        figure, rows = study.run(record)
        figure.savefig(_DOCS / "images" / "validation" / f"{name}.png", dpi=90)
        table = _table(rows, getattr(study, "REFERENCE", "paper"))
        _replace_table(_DOCS / "validation.md", name, table)
        click.echo(f"\n{name}\n{table}")


def _table(rows: list[Row], reference: str) -> str:
    lines = [("", reference, "hpcartic"), ("---",) * 3, *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _replace_table(page: Path, name: str, table: str) -> None:
    start, end = f"<!-- table {name} -->\n", "<!-- end -->"
    text = page.read_text(encoding="utf-8")
    text = re.sub(f"{start}.*?{end}", lambda _: f"{start}{table}\n{end}", text, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
