"""A clean hamlet to spoil, and short ways to ask what the input side makes of a project."""

import numpy as np
import pytest
from shapely import Point, box

import noisemap
from gis_io.problems import Problems
from noisemap.checks.prepare import inspect, prepare
from tests.helpers.scenes import EAST, NORTH, layer, lines, project_at, roads

EVERYWHERE = (-1e9, -1e9, 1e9, 1e9)
ORIGIN = complex(EAST, NORTH)
#: Behind the barrier, behind a house, in the open, and on the slope.
POINTS = [(-60, 30), (40, 62), (150, 40), (20, -90)]


def hill(x, y):
    return 100 + 0.02 * x + 9 * np.exp(-((x / 90) ** 2) - ((y + 110) / 50) ** 2)


def houses(**columns):
    return layer(box(30, 35, 55, 47), box(-20, 60, 0, 75), **{"HEIGHT": [9.0, 12.5], "POP": [4, 11]} | columns)


def hamlet():
    """Return the layers of the clean project, by their key."""
    return {
        "roads": roads([(-300, 0), (0, 0), (300, 10)]),
        "buildings": houses(),
        "barriers": lines([(-150, 12), (-10, 12)], HEIGHT=[3.5]),
        "ground": layer(box(-200, -150, 200, -10), G=[1.0]),
        "receivers": layer(*map(Point, POINTS)),
    }


def project_of(layers, **settings):
    """Return a project of some layers, each a frame, a path or a table, with receivers at its points alone."""
    tables = {key: value if isinstance(value, dict) else {"path": value} for key, value in layers.items()}
    tables["receivers"] = {"grid_step": 0, "facades": False} | tables["receivers"]
    return noisemap.Project(**tables, **{"engine": "cnossos", "propagation": {"check_error": False}} | settings)


def study_of(points=((0, 50),), **settings):
    return prepare(project_at(points, **settings)).blocks.study


def pieces_of(**settings):
    return study_of(**settings).segments.window(EVERYWHERE)["segment"]


def power_db(**settings):
    """Return the mean power per metre of a project's sources, as [periods, octaves]."""
    return 10 * np.log10(pieces_of(**settings)["power"].mean(axis=0))


def findings(project=None, points=((0, 50),), **settings):
    """Return the problems of a project, or of one made from keywords."""
    problems = Problems()
    inspect(project or project_at(points, **settings), problems)
    return problems


def only(messages, *parts):
    """Assert that there is one message, and that it has all the parts."""
    assert len(messages) == 1, messages
    among(messages, *parts)


def among(messages, *parts):
    """Assert that just one of the messages has all the parts."""
    assert sum(all(part in message for part in parts) for message in messages) == 1, messages


def assert_silent(problems):
    assert problems.errors + problems.warnings == []


def same(levels, within_db=1e-3):
    """The default allows for rounding. A wider `within_db` is a regression bound, set from the measured difference."""
    assert np.isfinite(levels).all()
    return pytest.approx(levels, abs=within_db)
