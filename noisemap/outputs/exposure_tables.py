"""The tables of exposure and health, in results.gpkg, as CSV files and in exposure.xlsx."""

from typing import Any

from gis_io.tabular.write import write_csv, write_xlsx
from noisemap.outputs.base import Output
from noisemap.weather.climate import Climate


class ExposureTables(Output):
    """Writes what the receiver layers and the rasters have counted."""

    def finish(self, climate: Climate) -> dict[str, Any]:
        """Write the tables, and return the population."""
        context, unplaced = self.context, self.context.study.unplaced
        if context.project.receivers.facades:
            context.exposure.add_unplaced(
                people=sum(residents.people for residents in unplaced),
                dwellings=sum(residents.dwellings for residents in unplaced),
            )
        tables = context.exposure.tables()
        for name, table in tables.items():
            context.package.append(name, table)
            write_csv(context.folder / f"{name}.csv", table)
        write_xlsx(context.folder / "exposure.xlsx", tables)
        overall = tables["exposure"]
        return {"population": float(overall["people"][overall["indicator"] == "lden"].sum())}
