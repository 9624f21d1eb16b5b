"""The rows of a CSV file or a sheet, before the header is known."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from gis_io.tabular.cells import as_text
from gis_io.tabular.units import stem_of

HEADER_WITHIN = 120  # lines


@dataclass
class Rows:
    """Cells by line number, with what a workbook says about them."""

    cells: dict[int, list[Any]]
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[range, range]] = field(default_factory=list)  # lines, and positions in the row

    def header_line(self, expected: Collection[str]) -> tuple[int, int]:
        """Return how many of the expected names the likeliest header holds, and its line."""
        names = {name.casefold() for name in expected}
        ranks = []
        for line, row in islice(self.cells.items(), HEADER_WITHIN):
            texts = [as_text(cell).casefold() for cell in row]
            # A header may be commented out, but then a comment that lists the names must not win over a real header.
            is_comment = bool(texts) and texts[0].startswith("#")
            found = {text if text in names else stem_of(text.lstrip("# ")) for text in texts} & names
            ranks.append((len(found), sum(map(bool, texts)), not is_comment, -line))
        score, _, _, line = max(ranks, default=(0, 0, False, 0))
        return score, -line
