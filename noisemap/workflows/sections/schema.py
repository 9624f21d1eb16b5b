"""Read sections from a JSON file or from Python data, with errors that name the section and the field."""

import bisect
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import shapely
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from engine import impedance, section, sound_speed
from engine.section import Section
from gis_io.errors import InputError, did_you_mean
from gis_io.tabular.text import read_text

#: Beyond any real length or resistivity, and small enough that products of such numbers do not overflow.
_LARGEST = 1e30
Coordinate = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Positive = Annotated[float, Field(gt=0, le=_LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=_LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Speed = Annotated[float, Field(ge=250, le=450)]

#: The blend of a `two_part` ground that still counts as a sharp change.
_SHARP_M = 0.05


class _StrictTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError(f"must be a table in braces, with keys from: {', '.join(cls.model_fields)}.")
        for key in sorted(given.keys() - cls.model_fields.keys(), key=str):
            hint = did_you_mean(str(key), cls.model_fields) or f" The keys are: {', '.join(cls.model_fields)}."
            raise ValueError(f"'{key}' is not a known key.{hint}")
        return given


#: Each model's class, and the keys that it takes in order. `thickness` may be left out.
_MODELS: dict[str, tuple[type[impedance.Material], tuple[str, ...]]] = {
    "rigid": (impedance.Rigid, ()),
    "delany_bazley": (impedance.DelanyBazley, ("sigma_kpa", "thickness")),
    "hamet": (impedance.Hamet, ("sigma_kpa", "porosity", "q2", "thickness")),
    "hybrid": (impedance.Hybrid, ("sigma_kpa", "porosity", "q2", "thickness")),
    "exponential_porosity": (impedance.ExponentialPorosity, ("sigma_kpa", "alpha")),
}


class _ImpedanceTable(_StrictTable):
    model: str
    sigma_kpa: Positive | None = None
    porosity: Annotated[float, Field(gt=0, le=1)] | None = None
    q2: Annotated[float, Field(ge=1)] | None = None
    thickness: Positive | None = None
    alpha: NonNegative | None = None
    grass_share: Share | None = None
    absorption: Share | None = None

    def material(self) -> impedance.Material:
        makers: dict[str, tuple[Any, tuple[str, ...]]] = {
            **_MODELS,
            "mixed": (impedance.mixed_ground, ("grass_share",)),
            "absorber": (impedance.Absorber, ("absorption",)),
        }
        if self.model not in makers:
            raise ValueError(f"'{self.model}' is not an impedance model. Use one of: {', '.join(makers)}.")
        make, keys = makers[self.model]
        given = self.model_dump(exclude_none=True, exclude={"model"})
        if wrong := sorted(given.keys() - keys):
            raise ValueError(f"the model '{self.model}' does not take '{wrong[0]}'. Remove it.")
        if missing := [key for key in keys if key not in given and key != "thickness"]:
            raise ValueError(f"the model '{self.model}' needs '{missing[0]}'. Add it.")
        return make(*(given[key] for key in keys if key in given))


def _material(given: Any) -> impedance.Material:
    if given is None:
        return impedance.RIGID
    if isinstance(given, dict):
        return _ImpedanceTable.model_validate(given).material()
    if isinstance(given, str):
        if found := impedance.material_named(given):
            return found
        hint = did_you_mean(given, impedance.MATERIALS) or f" The names are: {', '.join(impedance.MATERIALS)}."
        raise ValueError(f"'{given}' is not a material (a flow resistivity goes without quotes).{hint}")
    # Numbers up to 1 are ground factors or absorption coefficients far more often than resistivities.
    if isinstance(given, int | float) and 1 < given <= _LARGEST:
        return impedance.DelanyBazley(float(given))
    raise ValueError(
        f"{given!r} is not a surface. Give null for rigid, a flow resistivity above 1 kPa s/m2 (200 for grass), "
        "a material's name or a model table."
    )


Surface = Annotated[impedance.Material, PlainValidator(_material)]


class _TwoPartGround(_StrictTable):
    model: Literal["two_part"]
    x: Coordinate
    near: Surface
    far: Surface
    blend: Annotated[float, Field(ge=0, le=_SHARP_M)] = 0


def _ground(given: Any) -> impedance.Material | _TwoPartGround:
    two_part = isinstance(given, dict) and given.get("model") == "two_part"
    return _TwoPartGround.model_validate(given) if two_part else _material(given)


class _TopTable(_StrictTable):
    shape: section.TopShape = "T"
    width: Annotated[float, Field(ge=0.1)] = 1.0
    material: Surface = impedance.RIGID

    def top(self) -> section.Top:
        return section.Top(self.shape, self.width, self.material if "material" in self.model_fields_set else None)


def _top_table(given: Any) -> Any:
    return {"shape": given} if isinstance(given, str) else given


class _ScreenTable(_StrictTable):
    x: Coordinate
    height: Positive
    material: Surface = impedance.RIGID
    top: Annotated[_TopTable, BeforeValidator(_top_table)] | None = None
    tilt: Annotated[float, Field(ge=-60, le=60)] = 0.0
    thickness: NonNegative = 0.0

    def screen(self) -> section.Screen:
        top = self.top.top() if self.top else None
        return section.Screen(self.x, self.height, self.material, top, self.tilt, self.thickness)

    @model_validator(mode="after")
    def _top_fits(self) -> Self:
        if self.top and self.height <= (self.top.width if self.top.shape in ("Y", "round") else 0) + 0.1:
            raise ValueError("the top does not fit within the screen's height. Raise 'height' or narrow the top.")
        return self


class _ObstacleTable(_StrictTable):
    outline: Annotated[list[Annotated[list[Coordinate], Field(min_length=2, max_length=2)]], Field(min_length=3)]
    material: Surface = impedance.RIGID

    @model_validator(mode="after")
    def _is_a_body(self) -> Self:
        if len(set(map(tuple, self.outline))) < 3 or not shapely.Polygon(self.outline).is_valid:
            raise ValueError("the outline crosses itself or encloses nothing. List its corners in order round it.")
        return self

    def obstacle(self) -> section.Obstacle:
        return section.Obstacle(tuple((x, z) for x, z in self.outline), self.material)


def _require_ascending(name: str, values: list[float]) -> None:
    if any(b <= a for a, b in pairwise(values)):
        raise ValueError(f"'{name}' must ascend, with no value twice.")


class _ProfileTable(_StrictTable):
    a: Annotated[float, Field(ge=-5, le=5)] = 0.0
    b: Annotated[float, Field(ge=-10, le=10)] = 0.0
    a_wind: Annotated[float, Field(ge=-5, le=5)] | None = None
    b_wind: Annotated[float, Field(ge=-10, le=10)] | None = None
    x: Annotated[list[Coordinate], Field(min_length=2)] | None = None
    heights: Annotated[list[NonNegative], Field(min_length=2)] | None = None
    speeds: list[Speed] | None = None
    winds: list[Coordinate] | None = None
    field: list[list[Speed]] | None = None
    disturbed: bool = False
    linearise: bool = False

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        given = self.model_dump(exclude_unset=True, exclude_none=True).keys() - {"disturbed", "linearise"}
        if not (
            given <= {"a", "b", "a_wind", "b_wind"}
            or given - {"winds"} == {"heights", "speeds"}
            or given == {"x", "heights", "field"}
        ):
            raise ValueError("give either 'a' and 'b', or 'heights' and 'speeds', or 'x', 'heights' and 'field'.")
        _require_ascending("heights", self.heights or [])
        _require_ascending("x", self.x or [])
        rows = [row for row in [self.speeds, self.winds, *(self.field or [])] if row is not None]
        if any(len(row) != len(self.heights or []) for row in rows) or len(self.field or []) != len(self.x or []):
            raise ValueError("the table needs one speed for each of 'heights', and a field one row for each 'x'.")
        if self.field and (self.disturbed or self.linearise):
            raise ValueError("a 'field' is used as given. Remove 'disturbed' and 'linearise'.")
        return self

    def profile(self) -> sound_speed.SoundSpeedProfile:
        if self.heights and self.x and self.field:
            return sound_speed.SpeedField(tuple(self.x), tuple(self.heights), tuple(map(tuple, self.field)))
        if self.heights and self.speeds:
            winds = tuple(self.winds) if self.winds else None
            return sound_speed.SpeedTable(tuple(self.heights), tuple(self.speeds), winds)
        return sound_speed.LogLinear(self.a, self.b, self.a_wind, self.b_wind)


class SectionTable(_StrictTable):
    """One section as the file gives it."""

    name: str | int | None = None
    x: Annotated[list[Coordinate], Field(min_length=2)]
    z: list[Coordinate]
    ground: list[Annotated[Any, PlainValidator(_ground)]]
    source_height: NonNegative
    receiver_height: NonNegative
    screens: list[_ScreenTable] = []
    obstacles: list[_ObstacleTable] = []
    reflections: Annotated[int, Field(ge=0, le=section.MAX_REFLECTIONS)] | None = None
    kirchhoff: bool = False
    angle: Annotated[float, Field(ge=-80, le=80)] = 0.0
    source: Literal["point", "line"] | None = None
    weather: _ProfileTable | None = None
    favourable: Share | None = None
    turbulence: Annotated[float, Field(ge=0, le=1e-3)] = 0.0
    realisations: Annotated[int, Field(ge=1, le=1000)] = 8
    seed: Annotated[int, Field(ge=0)] = 0
    source_height_sd: NonNegative = 0.0
    receiver_height_sd: NonNegative = 0.0
    max_frequency: Annotated[float, Field(ge=25)] | None = None
    tones: Annotated[list[Annotated[float, Field(ge=10, le=20000)]], Field(min_length=1)] | None = None
    expected: Any = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(b < a for a, b in pairwise(self.x)) or self.x[-1] == self.x[0]:
            raise ValueError("'x' must run from the source to the receiver and never decrease.")
        if len(self.z) != len(self.x):
            raise ValueError(f"'z' has {len(self.z)} values and 'x' has {len(self.x)}. Give one z for each x.")
        if len(self.ground) != len(self.x) - 1:
            raise ValueError(
                f"'ground' has {len(self.ground)} entries. Give one for each of the {len(self.x) - 1} segments."
            )
        if self.angle and self.source == "line":
            raise ValueError("a line source has no oblique path. Remove 'angle' or 'source'.")
        for screen in self.screens:
            if min(abs(screen.x - self.x[0]), abs(screen.x - self.x[-1])) <= screen.thickness / 2 + 1e-3:
                raise ValueError(f"'screens' has one at x = {screen.x:g}, on the source or the receiver. Move it.")
        ends = {"source": (0, self.source_height), "receiver": (-1, self.receiver_height)}
        for number, body in enumerate(self.obstacles):
            for end, (k, height) in ends.items():
                if shapely.intersects_xy(shapely.Polygon(body.outline), self.x[k], self.z[k] + height):
                    raise ValueError(f"the {end} is inside 'obstacles[{number}]'. Move one of them.")
        return self

    def _ground_line(self) -> tuple[tuple[float, ...], tuple[float, ...], tuple[impedance.Material, ...]]:
        """Return x, z and the materials, with a vertex where a two-part ground changes."""
        x, z, ground = list(self.x), list(self.z), list(self.ground)
        for change in {entry.x for entry in ground if isinstance(entry, _TwoPartGround)} - set(x):
            if 0 < (k := bisect.bisect(x, change)) < len(x):
                z.insert(k, z[k - 1] + (z[k] - z[k - 1]) * (change - x[k - 1]) / (x[k] - x[k - 1]))
                x.insert(k, change)
                ground.insert(k, ground[k - 1])
        for k, entry in enumerate(ground):
            if isinstance(entry, _TwoPartGround):
                ground[k] = entry.near if x[k] < entry.x else entry.far
        return tuple(x), tuple(z), tuple(ground)

    def section(self, default_name: str) -> section.Section:
        """Return the section as the solvers take it."""
        weather = self.weather or _ProfileTable()
        plain = {"reflections", "kirchhoff", "angle", "source", "favourable", "turbulence", "realisations", "seed"}
        heights = {"source_height", "receiver_height", "source_height_sd", "receiver_height_sd"}
        return section.Section(
            *self._ground_line(),
            name=default_name if self.name is None else str(self.name),
            screens=tuple(screen.screen() for screen in self.screens),
            obstacles=tuple(body.obstacle() for body in self.obstacles),
            weather=weather.profile(),
            disturbed=weather.disturbed,
            linearise=weather.linearise,
            max_frequency=self.max_frequency or math.inf,
            tones=tuple(self.tones or ()),
            **{key: getattr(self, key) for key in plain | heights},
        )


SectionsInput = str | PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key '{key}' is given twice in one table")
    return dict(pairs)


def _integer(digits: str) -> float:
    """Return a whole number, or infinity if no float can hold it, so that its field is named."""
    return int(digits) if len(digits) < 300 else math.inf


def _parse(path: Path) -> Any:
    text = read_text(path)
    try:
        tables = json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
        json.dumps(tables, ensure_ascii=False).encode()
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply for a file of sections.") from None
    except UnicodeEncodeError:
        raise InputError(f"{path}: a text has a \\u escape that is half a character. Remove it.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not JSON ({error.msg}). "
            "JSON has double quotes, decimal points, no comments and no comma before a closing bracket."
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}. Keep one.") from None
    return tables


def _plain(value: Any) -> Any:
    """Return Python data as JSON would hold it, so that tuples and NumPy's arrays and numbers are welcome."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    if first["type"] == "missing":
        return f": '{field}' is missing. Add it."
    if first["type"] == "value_error":
        problem = str(first["ctx"]["error"])
    else:
        problem = f"{first['msg'].replace('Input should', 'must')}, but it is {repr(first['input'])[:60]}."
    return f", field '{field}': {problem}" if field else f": {problem}"


def origin(given: SectionsInput) -> str:
    """Return what to call the input in a message."""
    return str(given) if isinstance(given, str | PathLike) else "sections"


def read_sections(given: SectionsInput) -> list[Section]:
    """Return the sections of a JSON file, of a list of tables, or of one table."""
    tables = _parse(Path(given)) if isinstance(given, str | PathLike) else _plain(given)
    if isinstance(tables, dict):
        tables = [tables]
    if not isinstance(tables, list) or not tables:
        raise InputError(f"{origin(given)}: there are no sections. Give a list of them: [{{...}}, {{...}}].")
    sections = []
    for number, table in enumerate(tables, 1):
        try:
            sections.append(SectionTable.model_validate(table).section(f"section {number}"))
        except ValidationError as error:
            name = f" ('{table['name']}')" if isinstance(table, dict) and "name" in table else ""
            raise InputError(f"{origin(given)}, section {number}{name}{_explain(error)}") from None
    return sections
