"""However a file of sections is damaged, it is read or refused with a message."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gis_io.errors import InputError
from noisemap.workflows.sections.schema import read_sections

SECTION = {
    "name": "a",
    "x": [0, 100],
    "z": [0, 0],
    "ground": [200],
    "source_height": 1,
    "receiver_height": 2,
    "obstacles": [{"outline": [[30, 0], [35, 0], [35, 4]]}],
}
TEXT = json.dumps(SECTION)
KEYS = st.sampled_from([*SECTION, "screens", "weather", "model", "height", "outline", "heights", "speeds"])
VALUES = st.recursive(
    st.none() | st.floats() | st.integers(-2, 400) | st.sampled_from(["grass", "two_part", "rigid", True]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[" * 200_000, "nested too deeply"),
        (TEXT.replace("200", "1" * 5000), r"ground\[0\]"),
        (TEXT.replace("[35, 4]", "[-1e308, 1e308]"), "outline"),
        (TEXT.replace('"a"', r'"\ud800"'), "half a character"),
    ],
    ids=["brackets", "digits", "overflow", "surrogate"],
)
def test_extreme_files_are_refused(text, words, tmp_path):
    (path := tmp_path / "sections.json").write_text(text)
    with pytest.raises(InputError, match=words):
        read_sections(path)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(KEYS, VALUES)
def test_any_value_of_any_key_is_refused_or_gives_a_section(key, value):
    with suppress(InputError):
        (section,) = read_sections(SECTION | {key: value})
        assert len(section.x) == len(section.z) == len(section.ground) + 1
