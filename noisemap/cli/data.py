"""The commands that bring data in or hand it on: init, import-osm, export-reportnet and describe."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import noisemap
from noisemap.cli.options import ProjectFile


def init(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="The folder that holds your layers.")] = Path(),
    out: Annotated[
        Path | None, Option("--out", help="The project file or its folder; by default FOLDER/project.toml.")
    ] = None,
) -> None:
    """Write a commented project file for a folder of layers."""
    print(noisemap.init_project(folder, out))


def import_osm(
    extract: Annotated[Path, typer.Argument(metavar="FILE", help="An OpenStreetMap extract: .osm.pbf or .osm.")],
    out: Annotated[
        Path | None, Option("--out", help="The folder for the project; by default one named after the extract.")
    ] = None,
) -> None:
    """Make a project from OpenStreetMap data, with estimated traffic."""
    print(noisemap.import_osm(extract, out))


def export_reportnet(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="A folder of results, or its project file.")],
    out: Annotated[Path | None, Option(help="A .gpkg file or a folder; by default the results' own.")] = None,
    dataset: Annotated[
        str | None,
        Option(
            metavar="NAME", help="major-roads, major-railways or agglomerations; by default the first with sources."
        ),
    ] = None,
    major: Annotated[
        list[str] | None, Option(metavar="GROUP", help="A source group of major roads or railways. May be repeated.")
    ] = None,
    agglomeration: Annotated[
        list[str] | None,
        Option(
            metavar="ID[=DISTRICT,...]",
            help="An agglomeration and its districts, or only its identifier if it is the whole map. May be repeated.",
        ),
    ] = None,
    level: Annotated[
        str | None,
        Option(metavar="NAME", help="What the districts, or --unit, are: LAU, NUTS3, NUTS2, NUTS1 or country."),
    ] = None,
    unit: Annotated[str | None, Option(metavar="CODE", help="Report the whole map as this one unit.")] = None,
    units_title: Annotated[str | None, Option(metavar="TEXT", help="The edition of the LAU or NUTS codes.")] = None,
    units_link: Annotated[str | None, Option(metavar="URL", help="Where that edition is published.")] = None,
    source_id: Annotated[str | None, Option(metavar="ID", help="The identifier of the major road or railway.")] = None,
    reporting_round: Annotated[
        int | None, Option("--round", metavar="YEAR", help="The year that the maps are due; by default the nearest.")
    ] = None,
    year: Annotated[
        int | None, Option("--year", metavar="YEAR", help="The year mapped; by default the one before the round.")
    ] = None,
    link: Annotated[str | None, Option(metavar="URL", help="Where the map is published.")] = None,
    all_bands: Annotated[bool, Option("--all-bands", help="Also report the optional bands, from 40 dB up.")] = False,
    force: Annotated[bool, Option("--force", help="Write a trial file from a run that departs from the law.")] = False,
) -> None:
    """Write the GeoPackage for Reportnet (DF4_8), for major roads, major railways or agglomerations."""
    districts: dict[str, list[str]] = {}
    for identifier, equals, names in (text.partition("=") for text in agglomeration or []):
        districts.setdefault(identifier.strip(), []).extend([names] if equals else [])
    export = noisemap.export_reportnet(
        results,
        out,
        dataset=dataset,
        major=major or (),
        agglomerations=districts,
        level=level,
        unit=unit,
        units_title=units_title,
        units_link=units_link,
        source_id=source_id,
        reporting_round=reporting_round,
        year=year,
        link=link,
        all_bands=all_bands,
        force=force,
    )
    for assumption in export.assumptions:
        print(f"Assumed: {assumption}")
    for warning in export.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Wrote {export.path}")


def describe(
    project: ProjectFile,
    more: Annotated[Path | None, Option(metavar="FILE.toml", help="Settings to lay over the project's.")] = None,
) -> None:
    """Print the settings, the working CRS, and what the columns of each layer are or seem to be."""
    # This serves the QGIS plugin of the same version, and is not public.
    from noisemap.workflows.describe import describe_project

    print(json.dumps(describe_project(project, more), default=str))  # TOML has dates
