"""The list of commands, and how their errors reach a person: bad input exits with 2, a failure with 1.

Every zone process starts here, so a command imports its heavy libraries only when it runs.
"""

import logging
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from zonewatt.errors import InputError, ServiceError
from zonewatt_workbench.commands import (
    clients,
    compose,
    discover,
    feeds,
    fit,
    gateway,
    import_model,
    peaks,
    runs,
    services,
    sites,
    up,
)
from zonewatt_workbench.commands.groups import expanded

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Run a building": [up.up, runs.simulate, runs.compare, runs.sweep, runs.pareto],
    "Describe a building": [
        peaks.peaks,
        sites.init,
        import_model.import_,
        discover.discover,
        sites.check,
        fit.fit,
        compose.compose,
    ],
    "Operate a running building": [clients.status, clients.set_priority, clients.set_cap, clients.set_peak],
    "Run one service": [
        services.zone,
        services.allocator,
        services.plant,
        gateway.gateway,
        feeds.feeds,
        services.broker,
    ],
}
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(command.__name__.strip("_").replace("_", "-"), rich_help_panel=panel)(expanded(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"zonewatt {version('zonewatt')}")
        raise typer.Exit


@app.callback()
def _zonewatt(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Share a building's limited cooling or heating power among its zones: by priority, looking hours
    ahead, never over the cap."""


def run() -> None:
    logging.basicConfig(format="%(levelname)s %(message)s")
    try:
        app(prog_name="zonewatt")
    except (InputError, ServiceError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("there is not enough memory for this; try less input")
