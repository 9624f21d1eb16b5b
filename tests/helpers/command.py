"""Running the command line as a user does."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "noisemap"]


def noisemap_command(*arguments, status=0):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stderr
    return done


def save_project(folder, settings=None, **layers):
    """Write layers and a project file, by default for CNOSSOS-EU. Keys of `settings` are dotted."""
    keys = {"engine": "cnossos"} | (settings or {})
    for name, layer in layers.items():
        layer.to_file(folder / f"{name}.gpkg")
        keys[f"{name}.path"] = f"{name}.gpkg"
    path = folder / "project.toml"
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()), encoding="utf-8")
    return path
