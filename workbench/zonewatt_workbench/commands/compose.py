"""`compose`: a Docker Compose deployment of a site. All that can be checked is, before a file is written."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from zonewatt.errors import InputError
from zonewatt.site import BUILT_IN, Site, files_of
from zonewatt_workbench.commands.gateway import points_broker
from zonewatt_workbench.commands.groups import as_variables
from zonewatt_workbench.commands.options import BrokerOptions, SiteOptions, for_the_bus


def compose(
    source: SiteOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The file to write, or its folder.",
            show_default="compose.yaml, or compose.SITE.yaml if that is taken",
        ),
    ] = None,
    zones_per_container: Annotated[int, typer.Option(min=1, help="For large sites.")] = 1,
    secure: Annotated[
        bool, typer.Option("--secure", help="Passwords, access rules and an API token, for a real network.")
    ] = False,
    tls_cert: Annotated[Path | None, typer.Option(help="Serve MQTT and the API over TLS with this.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The certificate's key.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace edited files too; never a password.")
    ] = False,
) -> None:
    """Write a Docker Compose file that runs a site, with a container for each zone."""
    from zonewatt_gateway.field.wiring import Wiring
    from zonewatt_plant.assembly import check_plant
    from zonewatt_workbench.compose.deployment import FOLDER, Deployment, inside, mounts_of
    from zonewatt_workbench.compose.output import File, generated, write_all
    from zonewatt_workbench.compose.rights import rules_by_account
    from zonewatt_workbench.compose.secure import CERT, TOKEN, Tls, secret_files
    from zonewatt_workbench.compose.source import source_for
    from zonewatt_workbench.compose.text import compose_text

    if (tls_cert or tls_key) and not (tls_cert and tls_key and secure):
        raise InputError("TLS needs all of --secure, --tls-cert and --tls-key")
    site = for_the_bus(source.load())
    site_file, *others = files_of(source.site)
    if site.gateway is None:
        others += check_plant(site)
    else:
        Wiring.of(site)
        points_broker(site, BrokerOptions())
    out = _file_for(site, out or Path())
    before = out.read_bytes() if out.is_file() and not force else b""
    for secret, flag, given in ((TOKEN, "--secure", secure), (CERT, "--tls-cert", tls_cert)):
        if f"  {secret}: ".encode() in before and not given:
            raise InputError(f"{out}: written with {flag}; give that again, or --force to go without")
    groups = site.groups_of(zones_per_container)
    private = out.parent / FOLDER / site.name / "secrets"
    tls = Tls(tls_cert, tls_key) if tls_cert and tls_key else None
    variables = as_variables(
        site=source.site if site_file in BUILT_IN.values() else inside(site_file),
        weather=inside(source.weather) if source.weather and source.weather.exists() else source.weather,
        start=source.start,
        cap_w=source.cap_w,
        no_guard=source.no_guard or None,
    )
    plan = Deployment(
        site=site,
        folder=out.parent,
        source=source_for(out.parent, out.parent / FOLDER),
        variables=variables,
        groups=groups,
        mounts=mounts_of([site_file, *others, *filter(None, [source.weather])]),
        secrets=secret_files(private, rules_by_account(site, groups), tls) if secure else [],
    )
    unseen = [File(private / ".gitignore", b"*\n", once=True)] if secure else []
    files = [*plan.source.files, *unseen, *plan.secrets, generated(out, compose_text(plan))]
    for path in write_all(files, private if secure else None, force=force):
        print(f"Replaced {path}.")
    flag = "" if out == Path("compose.yaml") else f" -f {shlex.quote(str(out))}"
    print(f"{out} holds {site.name}: {len(site.zones)} zones in {len(groups)} containers.")
    if secure:
        print(f"The API token and each account's password are in {private}.")
    print(f"Start it with `docker compose{flag} up`.")


def _file_for(site: Site, out: Path) -> Path:
    from zonewatt_workbench.compose.deployment import project_of

    if out.suffix in (".yaml", ".yml") and not out.is_dir():
        return out
    usual = out / "compose.yaml"
    taken = usual.is_file() and f"name: {project_of(site)}".encode() not in usual.read_bytes().splitlines()
    return out / f"compose.{site.name}.yaml" if taken else usual
