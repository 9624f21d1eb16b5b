"""What became of the records of one input file."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any


@dataclass
class RecordCounts:
    """Each record of an input is either used, or left out for a stated reason."""

    key: str  # the input's table in the project file
    source: str  # the file
    total: int
    used: int = 0
    #: By reason. A reason is a few plain words that the report shows after the number, such as "outside the area".
    left_out: Counter[str] = field(default_factory=Counter)

    @property
    def unaccounted(self) -> int:
        """How many records are neither used nor left out."""
        return self.total - self.used - self.left_out.total()

    def summary(self) -> dict[str, Any]:
        """Return the counts as run.json has them."""
        left_out = {reason: int(count) for reason, count in self.left_out.items() if count}
        return {
            "key": self.key,
            "file": self.source,
            "total": int(self.total),
            "used": int(self.used),
            "left_out": left_out,
        }
