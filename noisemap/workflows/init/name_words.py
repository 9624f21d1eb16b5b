"""The words in the names of files, layers and columns."""

import re

from gis_io.tabular.column_names import folded

DEM_WORDS = "dem dtm dgm mnt mdt ahn terrain elevation altitude gelande"
TERRAIN_WORDS = f"{DEM_WORDS} contour spot relief hoehenlinien courbe"
RECEIVER_WORDS = "receiver receptor recepteur immission microphone measurement monitor ontvanger"


def words_of(name: str) -> list[str]:
    """Return the words of a name."""
    return re.findall("[a-z]+", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))


def has_word(name: str, words: str) -> bool:
    """Return whether a name holds one of some words. A word of four letters or more may begin a longer one."""
    return any(
        part in (word, f"{word}s") or (len(word) > 3 and part.startswith(word))
        for part in words_of(name)
        for word in words.split()
    )
