"""Settings that have no effect under the other settings."""

from collections.abc import Iterable, Iterator
from functools import reduce

from engine.method import method_named
from gis_io.problems import Problems
from noisemap.config.project import Project
from noisemap.inputs.load import layers_of

_LAYER_KEYS = ("layer", "crs", "z", "columns", "defaults", "encoding", "decimal")


def _keys(table: str, names: Iterable[str]) -> list[str]:
    return [f"{table}.{name}" for name in sorted(names)]


def _unused_for_sound(project: Project) -> Iterator[tuple[list[str], str]]:
    emission, propagation = project.emission, project.propagation
    if method_named(project.engine).lateral_transfer is None or not project.sources:
        yield ["propagation.lateral"], "it serves the point sources of CNOSSOS-EU"
    if propagation.accuracy != "exact" and not propagation.check_error:
        yield ["propagation.exact_step"], "nothing is computed exactly"
    if project.roads is None:
        yield _keys("emission", emission.model_fields_set), "there are no roads"
    elif emission.studded_share and not emission.studded_months:
        yield ["emission.studded_share"], "emission.studded_months is 0"
    elif emission.studded_months and not emission.studded_share:
        yield ["emission.studded_months"], "emission.studded_share is 0"


def _unused_for_receivers(project: Project) -> Iterator[tuple[list[str], str]]:
    receivers, exposure = project.receivers, project.exposure
    if receivers.area is not None:
        yield ["receivers.margin"], "receivers.area is given"
    if receivers.grid_step == 0:
        yield ["receivers.margin", "receivers.indoors"], "there is no grid"
    if project.buildings is None or not receivers.facades:
        keys = _keys("exposure", exposure.model_fields_set - {"band_edges", "districts"})
        yield (
            [*keys, "receivers.facade_spacing", *["receivers.floors"] * receivers.floors],
            "there are no facade receivers",
        )
    if exposure.floor_space_per_person is None:
        yield ["exposure.usable_floor_share"], "exposure.floor_space_per_person is not given"


def _unused_for_layers(project: Project) -> Iterator[tuple[list[str], str]]:
    layers = layers_of(project)
    for table in ("ground", "receivers"):
        if table not in layers:
            yield _keys(table, _LAYER_KEYS), f"{table}.path is not given"
    for table in ("ground", "exposure.census", "exposure.districts"):
        if table in layers and layers[table].z != "ignore":
            yield [f"{table}.z"], "these polygons lie on the ground"


def check_settings(project: Project, problems: Problems) -> None:
    """Point out settings that have no effect."""
    reasons: dict[str, str] = {}
    for find in (_unused_for_sound, _unused_for_receivers, _unused_for_layers):
        for keys, reason in find(project):
            reasons = dict.fromkeys(keys, reason) | reasons
    for key, reason in sorted(reasons.items()):
        *tables, name = key.split(".")
        if name in reduce(getattr, tables, project).model_fields_set:
            problems.add("warning", "unused-setting", "", f"{key} has no effect, since {reason}.")
