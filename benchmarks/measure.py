"""What the benchmarks share: timed runs in a process of their own, and levels at a sample of receivers."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import noisemap
from noisemap.checks.prepare import prepare
from noisemap.indicators import LDEN, levels_db
from noisemap.propagation.solver import solver_for

_CHILD = """
import pickle, resource, sys
import noisemap, noisemap.workflows.run
settings, out, options = pickle.load(sys.stdin.buffer)
record = noisemap.run(noisemap.Project(**settings), out, **options).record
record["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
pickle.dump(record, sys.stdout.buffer)
"""


def timed_run(settings, out, **options):
    """Return run.json with the peak memory. Its timings are of the whole run, less starting Python and importing."""
    done = subprocess.run(
        [sys.executable, "-c", _CHILD], input=pickle.dumps((settings, out, options)), stdout=subprocess.PIPE, check=True
    )
    return pickle.loads(done.stdout)


def warm_up(folder):
    """Compile both engines, if that is still to do."""
    from benchmarks.places import city

    for engine in ("cnossos", "harmonoise"):
        overrides = {"receivers.grid_step": 100}
        noisemap.run(
            noisemap.Project(**city(folder / "warm", 100, engine, 1)), folder / "warm" / engine, overrides=overrides
        )


def sampled_lden(settings, count, overrides=None):
    """Return Lden at the first `count` of a fixed shuffle of a project's outdoor receivers."""
    project = noisemap.load_project(noisemap.Project(**settings), overrides)
    prepared = prepare(project)
    blocks = prepared.blocks
    points = np.concatenate([(block := blocks.block(key)).points[block.to_solve] for key in blocks.keys])
    chosen = np.random.default_rng(1).permutation(points)[:count]

    def solve(part):
        solver, _, receivers = solver_for(prepared, part)
        return solver.solve(receivers).energy

    with ThreadPoolExecutor(2) as pool:
        energy = np.concatenate(list(pool.map(solve, np.array_split(chosen, min(8, chosen.size)))))
    return levels_db(energy.sum(axis=1), project.periods.hours)[:, LDEN]


def row(*cells):
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
