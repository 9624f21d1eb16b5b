"""Tables F-1 to F-4 of Annex II of Directive 2002/49/EC (2015/996 and 2021/1226), © European Union."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

CATEGORIES = ("1", "2", "3", "4a", "4b")


@dataclass(frozen=True)
class Coefficients:
    """One year's tables. Axes run over surfaces or junction types, then categories, then octaves."""

    ar: np.ndarray
    br: np.ndarray
    ap: np.ndarray
    bp: np.ndarray
    studded_a: np.ndarray
    studded_b: np.ndarray
    junction_rolling: np.ndarray  # types 0 (none), 1 and 2
    junction_propulsion: np.ndarray
    per_degree: np.ndarray
    surfaces: tuple[str, ...]
    surface_alpha: np.ndarray
    surface_beta: np.ndarray
    surface_speeds_kmh: np.ndarray  # the range that each surface was measured over


def _table(name: str) -> pd.DataFrame:
    with files("engine.emission").joinpath("tables", f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, dtype={"category": str})


@cache
def coefficients(year: int) -> Coefficients:
    """Return the tables of 2021, which are the law in force, or those of 2015."""
    base, studded, junction, surfaces = (_table(name) for name in (f"F1_{year}", "F2", "F3", f"F4_{year}"))
    ar, br, ap, bp = base.iloc[:, 2:].to_numpy().reshape(5, 4, 8).swapaxes(0, 1)
    rolling, propulsion = np.pad(junction[["CR", "CP"]].to_numpy().reshape(5, 2, 2).T, ((0, 0), (1, 0), (0, 0)))
    return Coefficients(
        ar=ar,
        br=br,
        ap=ap,
        bp=bp,
        studded_a=studded.iloc[0, 2:].to_numpy(float),
        studded_b=studded.iloc[1, 2:].to_numpy(float),
        junction_rolling=rolling,
        junction_propulsion=propulsion,
        per_degree=_table("temperature")["K_db_per_degC"].to_numpy(),
        surfaces=tuple(surfaces["surface"][::5]),
        surface_alpha=surfaces.filter(like="alpha_").to_numpy().reshape(-1, 5, 8),
        surface_beta=surfaces["beta"].to_numpy().reshape(-1, 5),
        surface_speeds_kmh=surfaces[["v_min_kmh", "v_max_kmh"]].to_numpy()[::5],
    )
