"""Warnings about columns that are not read, but whose names and values suggest that they would change the results."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gis_io.problems import Problems
from gis_io.tabular.cells import as_text, distinct_cells, is_blank
from gis_io.tabular.column_names import DBF_NAME_LENGTH, folded, misspelt_name, plain
from gis_io.tabular.fields import YES_NO, Fields
from gis_io.tabular.numbers import readings
from gis_io.tabular.schema import Schema, toml_key, toml_text
from gis_io.tabular.units import stem_of
from gis_io.vector.geopackage import quoted
from noisemap.inputs import foreign_columns as foreign
from noisemap.inputs.sources.traffic import FLOW_COLUMNS, SPEED_COLUMNS, columns_of

_ROADS = ("roads", "roads.traffic")
#: What is taken where a layer has no such column, unless the project says otherwise.
_USUAL = {"WIDTH": 6.0, "ALPHA": 0.1}
_RECEIVER_HEIGHT_M = 4.0


def _words(column: str) -> list[str]:
    return re.findall(
        r"[a-z]+\d?(?!\d)|[a-z]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=^AB)|(?<=^BA)", " ", column))
    )


def _is_reverse(forward: str, other: str) -> bool:
    first, second = (_words(re.sub(r"~\d+$", "", name)) for name in (forward, other))
    if len(first) == len(second):
        differing = [frozenset(pair) for pair in zip(first, second, strict=True) if pair[0] != pair[1]]
        if len(differing) == 1 and differing[0] in foreign.OPPOSITES:
            return True
    whole, is_cut = "".join(first), len(other) == DBF_NAME_LENGTH
    for position, word in enumerate(second):
        rest = "".join(second[:position] + second[position + 1 :])
        if word in foreign.REVERSE and (rest == whole or (is_cut and len(rest) > 3 and whole.startswith(rest))):
            return True
    return False


def reverse_column(column: str, others: Iterable[str]) -> str | None:
    """Return the column that seems to hold the same as `column` for the other direction of travel."""
    fitting = [other for other in others if _is_reverse(column, other) or _is_reverse(other, column)]
    return fitting[0] if fitting else None


def _sql_literal(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    return "'{}'".format(cell.strip().replace("'", "''")) if isinstance(cell, str) else as_text(cell)


def _marks_absence(name: str, cell: Any, table: str) -> bool:
    text = folded(as_text(cell))
    if name in foreign.ABSENT_IF_YES:
        return YES_NO.get(text) == 1
    if name in foreign.ABSENT_IF_NO:
        return YES_NO.get(text) == 0
    if name in foreign.ALKIS_POSITION:
        return text == "1200" or "unter der" in text
    if name in foreign.VERTICAL_ORDER and table == "buildings" and re.fullmatch(r"-\d", text):
        return True
    return bool(foreign.STATUS_COLUMN.search(name) and foreign.ABSENT_WORDS.fullmatch(re.sub(r"[\W_]+", " ", text)))


def absent_features(column: str, cells: pd.Series, table: str = "") -> tuple[np.ndarray, str] | None:
    """Return which features a column marks as underground, gone or not yet built, and a `where` that drops them."""
    name = plain(column)
    lists = (foreign.ABSENT_IF_YES, foreign.ABSENT_IF_NO, foreign.ALKIS_POSITION, foreign.VERTICAL_ORDER)
    if not (any(name in names for names in lists) or foreign.STATUS_COLUMN.search(name)):
        return None
    codes, values = distinct_cells(cells)
    marked = np.array([_marks_absence(name, value, table) for value in values])
    if not marked[codes].any():
        return None
    literals = ", ".join(sorted({_sql_literal(values[code]) for code in np.unique(codes[marked[codes]])}))
    return marked[codes], f"{quoted(column)} IS NULL OR {quoted(column)} NOT IN ({literals})"


def _entries(mapping: dict[str, str]) -> str:
    return ", ".join(f"{toml_key(name)} = {toml_text(theirs)}" for name, theirs in mapping.items())


def _warn(fields: Fields, columns: Collection[str], rows: np.ndarray, finding: str) -> None:
    unread = _entries(dict.fromkeys(columns, ""))
    message = f"{finding} To say that it does not matter, add {{ {unread} }} to {fields.schema.key}.columns."
    fields.report("warning", "unread-column", rows, message, next(iter(columns)))


def _read_as(fields: Fields, name: str, column: str) -> Fields:
    """Return the fields as if one column were read under one of our names. Its problems go into a list of their own."""
    schema = replace(fields.schema, names={name: column}, problems=Problems(), defaults={}, formulas={}, decimals={})
    return replace(fields, schema=schema, cell_units={})


def _values(fields: Fields, name: str) -> np.ndarray:
    quantity = fields.schema.quantities[name]
    return fields.number(name, quantity.least, quantity.most)


def _with_both_directions(schema: Schema, name: str, pairs: dict[str, str]) -> str:
    """Return the mapping of a flow, with the other direction added to each of some columns."""
    if name not in schema.formulas:
        return " + ".join([schema.names[name], *pairs.values()])
    sums = {column.casefold(): f"({column} + {other})" for column, other in pairs.items()}
    pattern = r"""["']?(?<!\w)({})(?!\w)["']?""".format("|".join(map(re.escape, pairs)))
    return re.sub(pattern, lambda match: sums[match[1].casefold()], schema.names[name], flags=re.IGNORECASE)


def _warn_of_reverse_direction(fields: Fields, spare: list[str]) -> set[str]:
    """Point out flows and speeds of the other direction, and return their columns."""
    schema, sums, rows = fields.schema, {}, np.zeros(len(fields), bool)
    others: list[str] = []
    for name in (name for name in FLOW_COLUMNS if name != "HEAVY_PCT"):
        pairs = {column: other for column in schema.columns_of(name) if (other := reverse_column(column, spare))}
        if pairs:
            sums[name] = _with_both_directions(schema, name, pairs)
            others += pairs.values()
            rows |= np.any([_values(_read_as(fields, name, other), name) > 0 for other in pairs.values()], axis=0)
    if others:
        finding = (
            f"the column '{others[0]}' is not read, and seems to hold the traffic in the other direction. Unless that "
            f"direction has lines of its own, add it with {schema.key}.columns = {{ {_entries(sums)} }}."
        )
        _warn(fields, others, rows, finding)
    for name in (
        name for name in (*SPEED_COLUMNS, "HEAVY_PCT") if name in schema.names and name not in schema.formulas
    ):
        if other := reverse_column(schema.names[name], spare):
            ours, theirs = (_values(_read_as(fields, name, column), name) for column in (schema.names[name], other))
            differs = (theirs > 0) & (np.abs(theirs - ours) > np.maximum(0.2 * ours, 3))
            finding = (
                f"the column '{other}' is not read, and seems to hold a different {name} for the other direction. Give "
                "each direction a line of its own, or give the mean of the two."
            )
            _warn(fields, [other], differs, finding)
            others.append(other)
    return set(others)


def _warn_of_absent_features(fields: Fields, column: str, table: str) -> None:
    if found := absent_features(column, fields.table[column], table):
        finding = (
            f"the column '{column}' is not read, and marks some features as underground, gone or not in use. They "
            f"count like the others. Leave them out with {fields.schema.key}.where = {toml_text(found[1])}."
        )
        _warn(fields, [column], found[0] & ~_flagged(fields, "TUNNEL"), finding)


def _flagged(fields: Fields, name: str) -> np.ndarray:
    """Return which features have anything but no in one of our yes/no columns."""
    if fields.schema.names.get(name) not in fields.table:
        return np.zeros(len(fields), bool)
    codes, cells = distinct_cells(fields.cells(name))
    return np.array([not is_blank(cell) and YES_NO.get(as_text(cell).casefold()) != 0 for cell in cells])[codes]


def _warn_of_structures(fields: Fields, column: str) -> None:
    """Point out tunnels and bridges that a column of another name marks."""
    schema, name = fields.schema, plain(column)
    for ours, word in (("TUNNEL", "tunnels"), ("BRIDGE", "bridges")):
        is_namesake = name in foreign.LOOKALIKES[ours]
        if not (is_namesake or foreign.STRUCTURE_COLUMN.fullmatch(name)):
            continue
        codes, cells = distinct_cells(fields.table[column])
        texts = [folded(as_text(cell)) for cell in cells]
        is_flag = is_namesake and all(is_blank(text) or text in YES_NO for text in texts)
        marked = [YES_NO.get(text) == 1 if is_flag else foreign.names_structure(ours, name, text) for text in texts]
        advice = f"Mark them with yes in a column {ours}."
        if is_flag and ours not in schema.names:
            advice = f"If it does, set {schema.key}.columns = {{ {_entries({ours: column})} }}."
        finding = f"the column '{column}' is not read, and seems to mark {word}. {advice}"
        _warn(fields, [column], np.array(marked)[codes] & ~_flagged(fields, ours), finding)


def _would_be_used(schema: Schema, name: str, table: str) -> bool:
    """Return whether an absent column would have an effect, and no other message asks for it already."""

    def has(*kinds: str) -> bool:
        return any(column in schema.names for column in columns_of(*kinds))

    kind = name.rpartition("_")[0] if name in FLOW_COLUMNS and name != "HEAVY_PCT" else ""
    is_optional = name in schema.defaults or table == "roads.traffic"
    if name == "HEAVY_PCT" or kind in ("HGV", "HV"):
        is_needless = has("HGV", "HV", "HEAVY_PCT") or (name == "HEAVY_PCT" and has("LV"))
        return not is_needless and (is_optional or has("LV"))
    if name == "AADT" or kind in ("LV", "TV"):
        return is_optional and not has("LV", "TV", "AADT")
    if name == "SPEED":
        return is_optional and not has("LV_SPD")
    return name != "G" or not {"SIGMA", "MATERIAL"} & set(schema.names)


def _warn_of_lookalikes(fields: Fields, column: str, table: str) -> None:
    """Point out a numeric column that others use for one of ours, where its values differ from those in use."""
    schema, forms = fields.schema, {plain(column), plain(stem_of(column))}
    absent = [name for name in schema.quantities if name not in schema.names and name not in schema.ignored]
    names = [name for name in absent if forms & foreign.LOOKALIKES.get(name, frozenset())]
    names = [name for name in names if _would_be_used(schema, name, table)]
    if not names or misspelt_name(column, absent):
        return
    trial, name = _read_as(fields, names[0], column), names[0]
    values, used = _values(trial, name), _values(fields.only_defaults().quietly(), name)
    if "_SPD_" in name and schema.names.get("SPEED") in fields.table:
        used = _values(fields.quietly(), "SPEED")
    usual = _RECEIVER_HEIGHT_M if table == "receivers" else _USUAL.get(name.rstrip("0123456789"), 0.0)
    if 2 * np.isfinite(values).sum() < (~trial.empty(name)).sum():
        return
    differs = np.isfinite(values) & (values != 0) & ~np.isclose(values, np.nan_to_num(used, nan=usual), rtol=0.02)
    if name == "FLOORS":
        differs &= fields.without_defaults().empty("HEIGHT")
    mapping = {each: column for each in names if each.rpartition("_")[0] == name.rpartition("_")[0]}
    if name in FLOW_COLUMNS and name[-2] == "_":  # a flow is needed in every period
        for each in columns_of(name[:-2]):
            fitting = (other for other in schema.spare if plain(other) in foreign.LOOKALIKES.get(each, ()))
            mapping[each] = next(fitting, "...")
        mapping = {each: mapping[each] for each in columns_of(name[:-2]) if each not in schema.names}
    columns = [theirs for theirs in dict.fromkeys(mapping.values()) if theirs != "..."] or [column]
    finding = (
        f"the column '{columns[0]}' is not read, and looks like {next(iter(mapping))}. If it is, set "
        f"{schema.key}.columns = {{ {_entries(mapping)} }}."
    )
    _warn(fields, columns, differs, finding)


def _warn_of_daily_heavy_flow(fields: Fields, column: str) -> None:
    """Point out a daily count of heavy vehicles beside AADT, which HEAVY_PCT can be worked out from."""
    schema = fields.schema
    total, has_share = schema.names.get("AADT"), {"HEAVY_PCT", "HGV_D", "HV_D"} & set(schema.names)
    is_own = total is not None and "AADT" not in schema.decimals  # a formula cannot reach into a joined table
    if is_own and not has_share and plain(column) in foreign.DAILY_HEAVY_FLOW:
        share = f"100 * {column} / " + (f"({total})" if "AADT" in schema.formulas else str(total))
        finding = (
            f"the column '{column}' is not read, and looks like the heavy vehicles per day. If it is, set "
            f"{schema.key}.columns = {{ {_entries({'HEAVY_PCT': share})} }}."
        )
        _warn(fields, [column], _values(_read_as(fields, "AADT", column), "AADT") > 0, finding)


def _warn_of_unsupported(fields: Fields, column: str, table: str) -> None:
    """Point out a column that another program would use, and that has no column of ours to be read as."""
    for kind in foreign.UNSUPPORTED:
        if table in kind.tables and kind.name.fullmatch(plain(column)) and not any(map(fields.schema.has, kind.unless)):
            codes, cells = distinct_cells(fields.table[column])
            texts = [folded(as_text(cell)) for cell in cells]
            numbers = [min(readings(text, {"%": 1, "db": 1}).values(), default=None) for text in texts]
            matters = [
                bool(kind.words and re.search(kind.words, text))
                or (not kind.words and number not in (None, *kind.neutral))
                for text, number in zip(texts, numbers, strict=True)
            ]
            finding = f"the column '{column}' is not read, and seems to hold {kind.subject}. {kind.advice}"
            _warn(fields, [column], np.array(matters)[codes], finding)


def warn_of_unread_columns(fields: Fields, table: str) -> None:
    """Check the unread columns of some features. `table` is their layer's key, without the number of a repeated one."""
    if table == "terrain" or not len(fields):
        return
    spare = [column for column in fields.schema.spare if column in fields.table]
    taken = _warn_of_reverse_direction(fields, spare) if table in _ROADS else set()
    for column in (column for column in spare if column not in taken):
        if table in ("roads", "sources", "buildings", "barriers", "ground"):
            _warn_of_absent_features(fields, column, table)
        if table in _ROADS and not misspelt_name(column, {"TUNNEL", "BRIDGE"} - set(fields.schema.names)):
            _warn_of_structures(fields, column)
        if table in _ROADS:
            _warn_of_daily_heavy_flow(fields, column)
        _warn_of_lookalikes(fields, column, table)
        _warn_of_unsupported(fields, column, table)
