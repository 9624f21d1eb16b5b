"""Each record of a layer is used, or is left out for its true reason."""

import numpy as np
import pytest
from shapely import GeometryCollection, LineString, MultiLineString, Point, Polygon, box

from noisemap.inputs import barriers
from tests.helpers.inputs import EVERYWHERE, findings, hamlet, only, project_of, study_of
from tests.helpers.scenes import EAST, NORTH, TRAFFIC, layer, lines, roads
from tests.helpers.village import machine

ROAD, HOUSE = LineString([(-200, 0), (200, 0)]), box(0, 20, 10, 30)


def counts(problems, key):
    assert problems.errors == []
    summary = problems.record_counts[key].summary()
    return summary["total"], summary["used"], summary["left_out"]


def test_every_record_of_a_clean_project_is_used():
    problems = findings(project_of(layers := hamlet()))
    assert {key: counts(problems, key) for key in layers} == {
        key: (len(each), len(each), {}) for key, each in layers.items()
    }


def test_each_feature_that_is_left_out_has_its_reason():
    far, dot = LineString([(9000, 0), (9100, 0)]), LineString([(5, 5), (5, 5)])
    problems = findings(
        roads=layer(ROAD, LineString([(0, 9), (50, 9)]), far, dot, None, TUNNEL=[0, 1, 0, 0, 0], **TRAFFIC),
        barriers=lines([(0, 8), (50, 8)], [(50, 8), (0, 8)], HEIGHT=[3, 2]),
        buildings=layer(HOUSE, HOUSE, Point(3, 3), Polygon(), HEIGHT=6, POP=1),
        receivers={"area": [EAST - 50, NORTH - 50, EAST + 50, NORTH + 50]},
    )
    assert counts(problems, "roads") == (
        5,
        1,
        {"in a tunnel": 1, "out of reach of the area": 1, "without a length or an area": 1, "without a geometry": 1},
    )
    assert counts(problems, "barriers") == (2, 1, {"the same as another barrier": 1})
    assert counts(problems, "buildings") == (4, 2, {"of another kind of geometry": 1, "without a geometry": 1})


def test_a_feature_that_a_reader_loses_stops_the_run(monkeypatch):
    add = barriers._add_barriers
    monkeypatch.setattr(
        barriers, "_add_barriers", lambda fields, shapes, *rest: add(fields.take([0]), shapes[:1], *rest)
    )
    two = lines([(0, 8), (50, 8)], [(0, -8), (50, -8)], HEIGHT=3)
    only(findings(barriers=two).errors, "has 2 records, but 1 were used")


@pytest.mark.parametrize(
    ("key", "table", "expected"),
    [
        ("buildings", layer(HOUSE, LineString([(20, 20), (20, 30), (30, 30), (30, 20)]), HEIGHT=6, POP=0), "polygon"),
        ("buildings", layer(HOUSE, LineString([(20, 20), (90, 20)]), HEIGHT=6, POP=0), "not a polygon"),
        ("roads", layer(ROAD, HOUSE, **TRAFFIC), "not a line"),
        ("roads", layer(ROAD, GeometryCollection([LineString([(0, 9), (9, 9)]), HOUSE]), **TRAFFIC), "not a line"),
        (
            "barriers",
            layer(LineString([(0, 8), (9, 8)]), LineString([(0, 9), (9, 9), (np.inf, 9)]), HEIGHT=3),
            "imposs",
        ),
        (
            "sources",
            machine((0, 0), (9, 9)).set_geometry(layer(Point(0, 0), LineString([(9, 9, 0), (9, 9, 30)])).geometry),
            "upright",
        ),
    ],
    ids=["open outline", "wall", "road as an area", "part of a road", "lost vertex", "stack"],
)
def test_a_source_or_obstacle_of_real_size_is_skipped_only_if_the_user_allows_it(key, table, expected):
    def problems(**settings):
        given = {"path": table, **settings}
        return findings(**{key: [given] if key == "sources" else given})

    key_in_file = "sources.0" if key == "sources" else key
    only(problems().errors, expected, f"{key_in_file}.skip_unusable = true", "Feature 1")
    total, used, left_out = counts(allowed := problems(skip_unusable=True), key_in_file)
    assert (total, used, sum(left_out.values())) == (2, 1, 1)
    assert allowed.table().query("severity == 'skipped'")["feature"].tolist() == ["1"]


@pytest.mark.parametrize(
    "outline",
    [
        LineString([(0, 20), (10, 20), (10, 30), (0, 30), (0, 20.05)]),
        MultiLineString([[(0, 20), (10, 20), (10, 30)], [(0, 20), (0, 30), (10, 30)]]),
    ],
    ids=["nearly closed", "in two parts"],
)
def test_an_outline_drawn_as_lines_is_a_footprint(outline):
    (found,) = study_of(buildings=layer(outline, HEIGHT=6, POP=1)).buildings.window(EVERYWHERE)
    assert found["footprint"].area == pytest.approx(100)


def test_a_barrier_of_a_polygon_and_a_line_keeps_both():
    both = layer(GeometryCollection([HOUSE, LineString([(20, 8), (70, 8)])]), HEIGHT=3)
    found = study_of(barriers=both, roads=roads()).barriers.window(EVERYWHERE)
    assert abs(found["b"] - found["a"]).sum() == pytest.approx(90)
