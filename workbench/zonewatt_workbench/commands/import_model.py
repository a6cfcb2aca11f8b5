"""`import`: a site file for an EnergyPlus model."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from zonewatt_workbench.commands.new_file import new_file, write_new


def import_(
    model: Annotated[
        Path, typer.Argument(help="An IDF or epJSON file, or the name of one that comes with EnergyPlus.")
    ],
    weather: Annotated[Path, typer.Option(help="An EPW file, or part of the name of one, such as Phoenix.")],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("site.yaml"),
    start: Annotated[str, typer.Option(help="The week's first day.", metavar="YYYY-MM-DD")] = "2026-07-12",
    mode: Annotated[
        Literal["cooling", "heating", "both"] | None,
        typer.Option(help="Else the one that makes that week's peaks.", case_sensitive=False),
    ] = None,
    cycling: Annotated[
        bool, typer.Option("--cycling", help="Switch its single-zone units on and off, as real ones are.")
    ] = False,
    cap_covers: Annotated[
        Literal["hvac", "building"],
        typer.Option(
            help="The meter that the cap is on: the HVAC's, or the whole building's.", case_sensitive=False
        ),
    ] = "hvac",
) -> None:
    """Write a site file for an EnergyPlus model, which then runs with its own HVAC."""
    from zonewatt_workbench.importing.site_file import import_model

    out = new_file(out)
    text, remarks = import_model(model, weather, start, out, mode, cycling=cycling, cap_covers=cap_covers)
    write_new(out, text.encode())
    print(f"Wrote {out}:", "\n".join(remarks))
    print(f"Set its priorities, then try `zonewatt compare {out} --out report` or `zonewatt up {out}`.")
