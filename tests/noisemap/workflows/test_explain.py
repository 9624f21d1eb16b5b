import json

import numpy as np
import pyogrio
import pytest
from shapely import Point, box

import noisemap
from noisemap.workflows.explain.terms import TERMS
from tests.helpers.command import noisemap_command, save_project
from tests.helpers.scenes import EAST, INDICATORS, NORTH, layer, lines, project_at, roads

POWER = {f"HZ{band}": 100 for band in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}


def scene(**more):
    return {
        "roads": roads([(-300, 0), (300, 0)], [(60, 0), (60, 300)]),
        "sources": [{"path": layer(Point(-10, 110), HEIGHT=2, **POWER), "group": "$plant$"}],
        "buildings": layer(box(-30, 70, 20, 85), HEIGHT=12),
        "barriers": lines([(-100, 8), (40, 8)], HEIGHT=3),
        "ground": {"default_g": 1.0},
        **more,
    }


@pytest.mark.parametrize("engine", ["harmonoise", "cnossos"])
def test_shares_and_terms_add_up_to_the_level_of_the_run(engine, run, tmp_path):
    project = project_at([(0, 50)], **scene(engine=engine))
    found, mapped = noisemap.explain(project, receiver=0, out=tmp_path), run(project).receivers.iloc[0]
    assert found.levels == pytest.approx(dict(mapped[INDICATORS]), abs=1e-6)
    assert sum(found.terms.values()) == pytest.approx(mapped.lden, abs=1e-6)
    assert len(found.sources) == 3
    for table in (found.sources, found.paths):
        assert table["share"].sum() == pytest.approx(1)
        assert 10 * np.log10((10 ** (table["lden"] / 10)).sum()) == pytest.approx(mapped.lden, abs=1e-6)
        np.testing.assert_allclose(table[list(TERMS)].sum(axis=1), table["lden"], atol=1e-6)
        # The named terms are worked out apart from the map's kernel, so nothing may be left over.
        np.testing.assert_allclose(table["other"], 0, atol=0.01)
    assert set(found.paths["route"]) == {"direct", "reflected"} | ({"left", "right"} if engine == "cnossos" else set())
    assert len(pyogrio.read_dataframe(tmp_path / "explain.gpkg", layer="paths")) == len(found.paths)
    assert (tmp_path / "explain.png").read_bytes().startswith(b"\x89PNG")


def test_a_facade_receiver_is_explained_without_its_own_reflection(run, tmp_path):
    project = project_at([(0, 50)], receivers={"facades": True}, **scene(engine="cnossos"))
    mapped = run(project).facades.iloc[3]
    found = noisemap.explain(project, (mapped.geometry.x + 0.4, mapped.geometry.y + 0.4), tmp_path, facade=True)
    assert found.levels["lden"] == pytest.approx(mapped.lden, abs=1e-6)


def test_the_command_prints_json_and_refuses_a_point_indoors(tmp_path):
    project = save_project(tmp_path, roads=roads(), buildings=layer(box(-30, 70, 20, 85), HEIGHT=12))
    printed = json.loads(noisemap_command("explain", project, "--at", EAST, NORTH + 30, "--json").stdout)
    assert [source["share"] for source in printed["sources"]] == [1]
    refused = noisemap_command("explain", project, "--at", EAST, NORTH + 80, status=2)
    assert "inside building" in refused.stderr
