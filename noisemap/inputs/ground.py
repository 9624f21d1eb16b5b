"""Reading ground zones."""

from functools import cache

import numpy as np
import shapely

from engine.ground_factor import g_from_sigma
from engine.impedance import MATERIALS, DelanyBazley, Material, material_named
from gis_io.geometry import POLYGONS
from gis_io.tabular.fields import Fields
from noisemap.inputs.reader import OpenLayer, Reader
from noisemap.inputs.study import GroundKind, Study

GROUND_COLUMNS = ["G", "SIGMA", "MATERIAL"]

#: The smaller of two zones wins. Where their areas agree to within about this share, the harder one does.
_HARDER_WINS = 1e-9


def _named(material: Material) -> GroundKind:
    """Give a material the G of the Delany-Bazley ground that is as soft at 500 Hz."""
    sigmas = np.geomspace(1e5, 1, 101)
    softness = [abs(DelanyBazley(sigma).admittance(500.0)) for sigma in sigmas]
    sigma = np.exp(np.interp(abs(material.admittance(500.0)), softness, np.log(sigmas)))
    return GroundKind(round(g_from_sigma(float(sigma)), 2), material)


def _kind(g: float, sigma: float, name: str) -> GroundKind:
    """Return the ground that a zone's values describe. A number is -1, and the name empty, where it is not given."""
    if material := material_named(name):
        kind = _named(material)
    elif sigma > 0:
        kind = GroundKind(g_from_sigma(sigma), DelanyBazley(sigma))
    else:
        kind = GroundKind.from_g(max(g, 0))
    return kind if g < 0 else kind._replace(g=g)


def _material_names(fields: Fields) -> np.ndarray:
    names = np.where(fields.empty("MATERIAL"), "", fields.text("MATERIAL"))
    unknown = np.isin(names, [name for name in set(names) if name and material_named(name) is None])
    message = f"the value is unknown; it must be one of {', '.join(MATERIALS)}."
    if unknown.any() and (fields.schema.has("G") or fields.schema.has("SIGMA")):
        message += ' To go by G or SIGMA alone, set ground.columns = { MATERIAL = "" }.'
    fields.report("error", "unknown-value", unknown, message, "MATERIAL", names)
    return names


def read_ground(opened: OpenLayer, reader: Reader, study: Study) -> None:
    """Add a layer of ground zones to the study. CNOSSOS-EU prefers G, and the other engines MATERIAL, then SIGMA."""
    schema = reader.schema(opened, GROUND_COLUMNS)
    present = list(filter(schema.has, GROUND_COLUMNS))
    if not present and opened.layer.count:
        schema.require("G", otherwise=", SIGMA or MATERIAL")
    number_of = cache(lambda g, sigma, name: study.grounds.number(_kind(g, sigma, name)))
    for fields, geometries in reader.features(opened, schema, (POLYGONS,)):
        if present:
            empty = np.all([fields.empty(name) for name in present], axis=0)
            fields.report("error", "empty-value", empty, "the zone needs G from 0 to 1, SIGMA or MATERIAL.", present[0])
        g, sigma = np.nan_to_num([fields.number("G", 0, 1), fields.number("SIGMA", 1, 1e9)], nan=-1).tolist()
        zones = study.zones.new(len(fields))
        zones["ground"] = list(map(number_of, g, sigma, _material_names(fields)))
        zones["polygon"], zones["bounds"] = shapely.force_2d(geometries), shapely.bounds(geometries)
        factors = np.array([kind.g for kind in study.grounds.items])[zones["ground"]]
        zones["rank"] = shapely.area(geometries) * (1 + _HARDER_WINS * factors)
        study.zones.add(zones)
