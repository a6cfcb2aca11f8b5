"""A room's fit from its log to its files, and every room of a site in turn."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from zonewatt.errors import InputError
from zonewatt.reading.headings import places_of
from zonewatt.reading.sheets import Sheet
from zonewatt.site import Site, Zone
from zonewatt_workbench.fit import results
from zonewatt_workbench.fit.log import trend_of
from zonewatt_workbench.fit.sources import Layout
from zonewatt_workbench.fit.surroundings import surrounded
from zonewatt_workbench.fit.verdict import judge
from zonewatt_workbench.runs.recording import writing_to

#: Stands for each room's id or name, in the name of a column.
EACH = "{zone}"
SCRIPT = "plotly.min.js"


@dataclass(frozen=True)
class Fitting:
    """What the command was told. The site fills in the rest."""

    layout: Layout
    mode: str | None
    cop: float | None
    heating_cop: float | None
    site: Site | None

    def room(
        self, sheet: Sheet, zone: Zone | None, model_file: Path, script: str | None = None
    ) -> dict[str, Any]:
        """Returns the figures, with `sentences` among them."""
        layout = self.layout
        mode = self.mode
        cop = self.cop
        heating_cop = self.heating_cop or self.cop
        if self.site and zone:
            cooling, heating = self.site.sides
            mode = mode or zone.mode or self.site.mode
            cop = cop or cooling.cop_of(zone)
            heating_cop = heating_cop or heating.cop_of(zone)
            layout = _of_zone(layout, sheet, zone, mode)
        cop = cop or 1.0
        heating_cop = heating_cop or 1.0
        if mode != "both":
            cop = heating_cop = heating_cop if mode == "heating" else cop
        trend = trend_of(
            sheet, layout, cop if mode == "heating" else -cop, heating_cop if mode == "both" else None
        )
        verdict = judge(
            sheet.path, surrounded(trend, layout, self.site, zone) if self.site and zone else trend
        )
        figures = results.figures_of(verdict)
        sentences = results.sentences_of(figures, cop, heating_cop)
        plot_file = model_file.with_suffix(".html")
        with writing_to(model_file.parent):
            plot = results.plot_page(verdict, sheet.path, sentences, layout.clock, script)
            plot_file.write_text(plot, encoding="utf-8")
            if figures["supported"]:
                model_file.write_text(
                    results.model_text(verdict.found.model, sheet.path, sentences), encoding="utf-8"
                )
        files = {"model_file": str(model_file) if figures["supported"] else None, "plot_file": str(plot_file)}
        return figures | {"cop": cop} | files | {"sentences": sentences}

    def building(self, sheet: Sheet, folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
        """A room that cannot be fitted has only its `error`, and stops no other."""
        assert self.site is not None
        if sheet.find("zone") is None and EACH not in self.layout.temp:
            raise InputError(
                f"--site needs --zone, the id of the room that was logged. To fit every room, the log needs a "
                f"column 'zone', or name each room's columns as in --temp '{EACH} temp'"
            )
        with writing_to(folder):
            (folder / SCRIPT).write_text(get_plotlyjs(), encoding="utf-8")
        for zone in self.site.zones:
            try:
                yield zone.id, self.room(sheet, zone, folder / f"{zone.id}.model.yaml", SCRIPT)
            except InputError as error:
                yield zone.id, {"supported": False, "error": str(error)}


def _of_zone(layout: Layout, sheet: Sheet, zone: Zone, mode: str) -> Layout:
    def own(name: Any) -> Any:
        if not name or EACH not in name:
            return name
        by_id, by_name = (name.replace(EACH, each) for each in (zone.id, zone.name or zone.id))
        return by_name if places_of(sheet.header, by_name) and not places_of(sheet.header, by_id) else by_id

    heating_w = layout.rating_w or zone.heating_max_power_w or zone.max_power_w
    names = {key: own(getattr(layout, key)) for key in ("temp", "power", "heating_power", "outdoor", "solar")}
    rating_w = heating_w if mode == "heating" else layout.rating_w or zone.max_power_w
    return replace(layout, zone=zone.id, rating_w=rating_w, heating_rating_w=heating_w, **names)
