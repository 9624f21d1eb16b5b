"""A hash of source code, so that nothing made by other code is taken from a cache.

Numba's own cache notices a change only in a kernel's own file, so a kernel would go on running the old code of a
function that it calls. Whole folders are hashed here, because a list of files or of imports can miss one.
"""

import hashlib
from functools import cache
from pathlib import Path

import llvmlite
import numba

ENGINE = Path(__file__).parents[1]


@cache
def source_fingerprint(*folders: Path) -> str:
    """Return a hash of the compiler's version, and of the Python files in `engine` and in some further folders.

    It is the same on every platform and wherever the files are installed, so machines can compare their code by it.
    """
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    for folder in (ENGINE, *folders):
        files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.py")}
        for name, path in sorted(files.items()):
            text = path.read_text(encoding="utf-8")  # turns every kind of line ending into \n
            digest.update(f"{name}\0{text}\0".encode())
    return digest.hexdigest()[:16]
