"""The worker processes, and what a cluster's workers refuse."""

import os
import pickle
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

import noisemap
from noisemap.propagation import workers
from noisemap.propagation.cache import code_version
from tests.qgis.profiles import still_running

#: It has no main guard, as a user's script may have none.
SCRIPT = """
import os, sys, time
from noisemap.propagation.workers import ThreadPool

print("started", flush=True)
pool = ThreadPool(2)
print(pool.call_in_process(os.getpid).result(), flush=True)
pool.call_in_process(time.sleep, 60)
sys.stdin.readline()
pool.close()
"""


@pytest.mark.parametrize("ending", ["killed", "closed"])
def test_workers_do_not_run_the_script_again_and_end_with_it(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT, encoding="utf-8")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], text=True, **pipes) as script:
        assert script.stdout.readline() == "started\n"
        worker, children = int(script.stdout.readline()), psutil.Process(script.pid).children(recursive=True)
        assert worker in [child.pid for child in children]
        if ending == "killed":
            script.kill()
        printed, errors = script.communicate(timeout=30)
    assert printed == ""
    assert ending == "killed" or (script.returncode, errors) == (0, "")
    assert not still_running(children)


def test_an_error_in_a_worker_is_raised_and_a_worker_that_dies_is_explained():
    with closing(workers.ThreadPool(2)) as pool:
        with pytest.raises(ValueError, match="invalid literal"):
            pool.call_in_process(int, "loud").result()
        assert pool.call_in_process(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        assert pool.child_cpu_s() > 0
        with pytest.raises(RuntimeError, match="fewer --workers"):
            pool.call_in_process(os._exit, 1).result()


def test_a_worker_of_a_cluster_refuses_work_from_other_code():
    call = pickle.dumps((divmod, [4]))
    assert workers._call_pickled(code_version(), call, 9) == (2, 1)
    with pytest.raises(noisemap.InputError, match="another version"):
        workers._call_pickled("0123456789abcdef", call, 9)
