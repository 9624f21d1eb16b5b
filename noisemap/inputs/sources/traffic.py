"""Flows and speeds from the columns of some roads."""

from itertools import product

import numpy as np

from gis_io.tabular.fields import Fields, Schema
from noisemap.inputs.quantities import FASTEST_KMH, MOST_PER_HOUR

PERIOD_LETTERS = "DEN"
CATEGORY_NAMES = ("LV", "MV", "HGV", "WAV", "WBV")
#: The layouts in which a layer can give flows, in order of preference. A kind of column is a name without its period,
#: such as LV. A layout is named after its main kind, and lists the kinds that go with that.
FLOW_LAYOUTS = {"LV": ("MV", "HGV", "WAV", "WBV"), "TV": ("HV",), "AADT": ("HEAVY_PCT",)}

LIGHT, HEAVY = 0, 2
#: More than six lanes can carry, and faster than the mean on any motorway.
_DOUBTFUL_PER_HOUR, _DOUBTFUL_KMH = 15_000, 160


def columns_of(*kinds: str) -> list[str]:
    """Return the names of the columns of some kinds, such as LV_D, LV_E and LV_N for LV."""
    names: list[str] = []
    for kind in kinds:
        names += [kind] if kind in ("AADT", "HEAVY_PCT") else [f"{kind}_{letter}" for letter in PERIOD_LETTERS]
    return names


FLOW_COLUMNS = [name for layout, others in FLOW_LAYOUTS.items() for name in columns_of(layout, *others)]
SPEED_COLUMNS = ["SPEED", *columns_of(*(f"{name}_SPD" for name in (*CATEGORY_NAMES, "HV")))]
TRAFFIC_COLUMNS = [*FLOW_COLUMNS, *SPEED_COLUMNS]


def _has(schema: Schema, kind: str) -> bool:
    return any(map(schema.has, columns_of(kind)))


def _filled(fields: Fields, kind: str) -> np.ndarray:
    return ~np.all([fields.empty(name) for name in columns_of(kind)], axis=0)


def _hourly(fields: Fields, kind: str) -> np.ndarray:
    """Return one kind of flow as [roads, periods], with NaN where it is at fault. It is needed in every period."""
    names = columns_of(kind)
    fields.schema.require(*names)
    return np.column_stack([fields.number(name, 0, MOST_PER_HOUR, needed=fields.schema.has(name)) for name in names])


def _kinds_for(schema: Schema, layout: str) -> list[str]:
    """Return the kinds of column to read in a layout: its own, and those of layouts that the layer lacks."""
    from_other_layouts = [
        kind for other, kinds in FLOW_LAYOUTS.items() if other != layout and not _has(schema, other) for kind in kinds
    ]
    kinds = [kind for kind in (*FLOW_LAYOUTS[layout], *from_other_layouts) if _has(schema, kind)]
    heavy = [kind for kind in kinds if kind in ("HGV", "HV") or (kind == "HEAVY_PCT" and layout != "LV")]
    return [kind for kind in kinds if kind in ("MV", "WAV", "WBV", *heavy[:1])]


def _heavy_flow(fields: Fields, total: np.ndarray) -> np.ndarray:
    return total * fields.number("HEAVY_PCT", 0, 100, needed=np.nansum(total, axis=1) > 0)[:, None] / 100


def _flows_in_layout(layout: str, fields: Fields, hourly_share: np.ndarray) -> np.ndarray:
    schema, flows = fields.schema, np.zeros((len(fields), 3, len(CATEGORY_NAMES)))
    if layout == "AADT":
        main_flow = fields.number("AADT", 0, 12 * MOST_PER_HOUR, needed=True)[:, None] * hourly_share
    else:
        main_flow = _hourly(fields, layout) if _has(schema, layout) else np.zeros((len(fields), 3))
    kinds = _kinds_for(schema, layout)
    for kind in kinds:
        category = CATEGORY_NAMES.index(kind) if kind in CATEGORY_NAMES else HEAVY
        flows[:, :, category] = _heavy_flow(fields, main_flow) if kind == "HEAVY_PCT" else _hourly(fields, kind)
    if layout == "LV":
        flows[:, :, LIGHT] = main_flow
    else:
        flows = np.nan_to_num(flows)
        _check_parts(fields, layout, kinds, main_flow, flows.sum(axis=2))
        flows[:, :, LIGHT] = np.maximum(main_flow - flows.sum(axis=2), 0)
    return flows


def _check_parts(fields: Fields, layout: str, kinds: list[str], total: np.ndarray, parts: np.ndarray) -> None:
    """Check the flows that are taken off a total to leave the light vehicles."""
    schema = fields.schema
    if not {"HGV", "HV", "HEAVY_PCT"} & set(kinds):
        name = columns_of(*FLOW_LAYOUTS[layout])[0]
        near = schema.likely_column(name)
        hint = f" Is '{near}' the one?" if near and near not in FLOW_COLUMNS else ""
        message = f"there is no column {name}, so no vehicles count as heavy.{hint} Add it, or set roads.defaults."
        schema.problems.add("warning", "no-heavy-vehicles", schema.source, message, default_for=name)
    hourly = [kind for kind in kinds if kind != "HEAVY_PCT"]
    for period, letter in enumerate(PERIOD_LETTERS) if hourly else ():
        whole = "AADT" if layout == "AADT" else f"{layout}_{letter}"
        message = f"it must be from 0 to the flow given by {whole}, which counts all vehicles."
        excess = parts[:, period] > total[:, period] * (1 + 1e-9)
        fields.report("error", "flow-above-total", excess, message, f"{hourly[0]}_{letter}", parts[:, period])


def _warn_of_unused_flows(fields: Fields, layout: str) -> None:
    """Point out flows that these roads have besides those that are used."""
    own, used = fields.without_defaults().quietly(), (layout, *_kinds_for(fields.schema, layout))
    for other, kinds in FLOW_LAYOUTS.items():
        unused = [kind for kind in (other, *kinds) if kind not in used and _has(own.schema, kind)]
        for name in columns_of(*unused):
            rows = own.number(name, 0, np.inf) > 0
            if rows.any():
                message = f"it has no effect on a road whose traffic is given by {columns_of(layout)[0]}."
                fields.report("warning", "unused-column", rows, message, name)
                break


def read_flows(fields: Fields, hourly_share: np.ndarray) -> np.ndarray:
    """Return vehicles per hour as [roads, periods, categories]. Each road uses the first layout that it has values for.

    `hourly_share` is the part of a day's traffic that passes in one hour of each period.
    """
    schema, flows = fields.schema, np.zeros((len(fields), 3, len(CATEGORY_NAMES)))
    layouts = [layout for layout in FLOW_LAYOUTS if _has(schema, layout)]
    if not layouts and not any(_has(schema, kind) for kind in FLOW_LAYOUTS["LV"]):
        by_hint = [
            layout
            for layout in FLOW_LAYOUTS
            if _has(schema, FLOW_LAYOUTS[layout][-1]) or schema.likely_column(columns_of(layout)[0])
        ]
        first, *others = [columns_of(layout)[0] for layout in dict.fromkeys([*by_hint, *FLOW_LAYOUTS])]
        schema.require(first, otherwise=f", {' or '.join(others)}, so no traffic")
        return flows
    if not layouts:
        hint = f" Is '{near}' the one?" if (near := schema.likely_column("LV_D")) else ""
        message = f"there is no column LV_D, so there are no light vehicles.{hint}"
        schema.problems.add("warning", "no-light-vehicles", schema.source, message)
        layouts = ["LV"]
    # A value of the road's own counts for more than a default.
    ranks = [np.where(_filled(fields.without_defaults(), layout), 2, _filled(fields, layout)) for layout in layouts]
    chosen = np.argmax(ranks, axis=0)
    for number in np.unique(chosen):
        rows = np.flatnonzero(chosen == number)
        flows[rows] = np.nan_to_num(_flows_in_layout(layouts[number], fields.take(rows), hourly_share))
        _warn_of_unused_flows(fields.take(rows), layouts[number])
    busiest = flows.sum(axis=2).max(axis=1)
    message = (
        f"over {_DOUBTFUL_PER_HOUR:,} vehicles an hour is more than most motorways carry. Is this a daily flow? Give "
        'that as AADT. For totals of the day, evening and night, give "veh/period" under units.'
    )
    fields.report("warning", "unusual-flow", busiest > _DOUBTFUL_PER_HOUR, message, values=busiest)
    return flows


def read_speeds(fields: Fields, flows: np.ndarray) -> np.ndarray:
    """Return km/h in the shape of the flows. A category's own column wins over SPEED."""
    schema, speeds = fields.schema, np.full(flows.shape, np.nan)
    given = {name: fields.number(name, 0, FASTEST_KMH) for name in filter(schema.has, SPEED_COLUMNS)}
    lacking, unserved = {name: np.zeros(len(fields), bool) for name in given}, []
    for (period, letter), (category, prefix) in product(enumerate(PERIOD_LETTERS), enumerate(CATEGORY_NAMES)):
        names = [f"{prefix}_SPD_{letter}", *([f"HV_SPD_{letter}"] if category == HEAVY else []), "SPEED"]
        present, waiting = [name for name in names if name in given], flows[:, period, category] > 0
        if waiting.any() and not present:
            unserved.append(names[0])
        for name in present:
            empty = fields.empty(name)
            lacking[name] |= waiting & ((given[name] < 1) | (empty & (name == present[-1])))
            speeds[waiting, period, category] = given[name][waiting]
            waiting = waiting & empty
    if unserved:
        schema.require("SPEED", otherwise=f" or {', '.join(unserved[:3])}")
    for name, rows in lacking.items():
        message = f"a road with traffic needs a speed from 1 to {FASTEST_KMH} km/h. Fill it in, or set roads.defaults."
        fields.report("error", "missing-speed", rows, message, name, given[name], default_for="SPEED")
        message = f"a mean speed of over {_DOUBTFUL_KMH} km/h is unusual, and is used as it is."
        fields.report("warning", "unusual-speed", given[name] > _DOUBTFUL_KMH, message, name, given[name])
    return np.where(speeds >= 1, speeds, 50.0)
