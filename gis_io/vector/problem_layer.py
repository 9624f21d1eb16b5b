"""The layer input_problems, which shows the faulty features in a GIS."""

from gis_io.geometry import as_points
from gis_io.problems import Problems
from gis_io.qgis_styles import Rule, Style, Symbol, literal, save_styles
from gis_io.vector.geopackage import GeoPackage

_SEVERITIES = {"error": "#d7191c", "warning": "#fdae61", "skipped": "#7b3294", "repaired": "#2c7bb6"}


PROBLEMS_STYLE = Style(
    "input_problems",
    "severity",
    [
        Rule(name, f"severity = {literal(name)}", Symbol("marker", colour, 4.0, "#ffffff", "triangle"))
        for name, colour in _SEVERITIES.items()
    ],
)


def write_problems(problems: Problems, package: GeoPackage) -> None:
    """Write one point for each problem of each feature."""
    table = problems.table()
    places = table.pop("place").to_numpy(complex)
    package.append("input_problems", table.astype("string"), as_points(places), "Point")
    save_styles(package.path, [PROBLEMS_STYLE])
