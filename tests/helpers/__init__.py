"""What several test files share. Tests import from here, and never from each other or from the benchmarks."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
