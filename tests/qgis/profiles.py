"""A fresh profile of the real QGIS, and the ways to run things in it."""

import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import platformdirs
import psutil

import noisemap
from tests.helpers.needs import needs

SYSTEM_PATH = "/usr/bin:/bin"
# Debian 12's wrapper passes an option that its own program refuses.
QGIS_PROCESS = shutil.which("qgis_process.bin", path=SYSTEM_PATH) or shutil.which("qgis_process", path=SYSTEM_PATH)
needs_qgis = needs(
    "QGIS: Debian's packages qgis, python3-qgis and qgis-providers",
    QGIS_PROCESS and Path("/usr/lib/python3/dist-packages/qgis").is_dir(),
)

#: What QGIS's launchers set on other platforms. Each of the first four alone breaks the toolkit.
LEAKS = {
    "PYTHONHOME": "/usr",
    "PYTHONPATH": "/usr/lib/python3/dist-packages",
    "PROJ_LIB": "/usr/share/proj",
    "PROJ_DATA": "/usr/share/proj",
    "GDAL_DATA": "/usr/share/gdal",
}


def _is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def still_running(processes):
    """Return the processes that outlive the two seconds they are allowed, and end them."""
    deadline = time.monotonic() + 2
    while (left := list(filter(_is_running, processes))) and time.monotonic() < deadline:
        time.sleep(0.02)
    for process in left:
        process.kill()
    return left


def write_program(path, code):
    path.write_text(f"#!{sys.executable}\n{code}\n")
    path.chmod(0o755)
    return path


def write_toolkit(folder):
    """Return a `noisemap` for the very code under test. Another copy would compile its kernels again."""
    home = str(Path(noisemap.__file__).parents[1])
    return write_program(
        folder / "noisemap", f"import sys\nsys.path.insert(0, {home!r})\nfrom noisemap.cli import main\nmain()"
    )


class Profile:
    def __init__(self, folder, plugin, name="noisemap_qgis"):
        """Install a plugin from its zip file or its source folder, and enable it."""
        self.folder, self.name = folder / "profiles" / "default", name
        self.plugins = self.folder / "python" / "plugins"
        if plugin.is_dir():
            shutil.copytree(plugin, self.plugins / name)
        else:
            with zipfile.ZipFile(plugin) as archive:
                archive.extractall(self.plugins)
        (self.folder / "QGIS").mkdir()
        (self.folder / "QGIS" / "QGIS3.ini").write_text(f"[PythonPlugins]\n{name}=true\n")
        for private in ("home", "run", "tmp"):
            (folder / private).mkdir(mode=0o700)
        self.environment = {
            **{key: value for key, value in os.environ.items() if key.startswith(("NUMBA_", "OMP_"))},
            **LEAKS,
            "PATH": SYSTEM_PATH,  # QGIS takes its libraries from the first python3 on it
            "LANG": "C.UTF-8",
            "HOME": str(folder / "home"),
            "TMPDIR": str(folder / "tmp"),
            "XDG_RUNTIME_DIR": str(folder / "run"),
            "XDG_CACHE_HOME": platformdirs.user_cache_dir(),
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            "QT_QPA_PLATFORM": "offscreen",
        }

    def command(self, algorithm, *options, **parameters):
        values = [f"{name}={value}" for name, value in parameters.items()]
        return [QGIS_PROCESS, "run", f"noisemap:{algorithm}", *options, "--", *values]

    def call(self, command, status=0, **options):
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=600, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def run(self, algorithm, **parameters):
        """Return the outputs, and the log with a line for each message."""
        reply = json.loads(self.call(self.command(algorithm, "--json", **parameters)).stdout)
        return reply["results"], "\n".join(line for lines in reply["log"].values() for line in lines)

    def refusal(self, algorithm, **parameters):
        done = self.call(self.command(algorithm, **parameters), status=1)
        assert "Traceback" not in done.stdout + done.stderr
        return done.stdout + done.stderr

    def script(self, name, **arguments):
        """Run a script of this folder in QGIS's Python, and return what it prints last."""
        command = ["/usr/bin/python3", str(Path(__file__).with_name(name)), str(self.plugins), self.name]
        return json.loads(self.call(command, input=json.dumps(arguments, default=str)).stdout.splitlines()[-1])
