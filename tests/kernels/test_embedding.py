"""Safe inside other programs: threads, forks, caches, interrupts and hostile samples."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fasttail_kernels

from .. import hostile
from ..helpers import ROOT

PRELUDE = """
import concurrent.futures as futures, multiprocessing, warnings
import numba, numpy as np
import fasttail as ft
warnings.simplefilter("ignore")
dist = ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(), ft.GPD(0.2, 0.4)])

def work(_=None):
    x = dist.rvs(1_100_000, 0)
    batch = ft.fit_many(x[:4000].reshape(500, 8)).to_dict()["loglik"]
    return repr((ft.fit(x).params, dist.loglik(x), dist.cdf(x[:50_000]).sum(), batch.tolist()))
"""
EVERY_WAY = """
if __name__ == "__main__":
    found = {work()}
    with futures.ThreadPoolExecutor(4) as pool:
        found.update(pool.map(work, range(4)))
    for method in set(multiprocessing.get_all_start_methods()) - {"forkserver"}:
        with futures.ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
            found.add(pool.submit(work).result())
    print(*found, sep="\\n")
"""
SMALL = "import fasttail as ft; print(repr(ft.Mixture([ft.Normal(), ft.GPD(0.3, 0.4)]).kappa))"


def start(tmp_path, script, **environment):
    path = tmp_path / f"script{len(script)}.py"
    path.write_text(script)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        [sys.executable, path], env=os.environ | environment, text=True, **pipes
    )


def output(process):
    out, err = process.communicate(timeout=400)
    assert process.returncode == 0, err
    return out


@pytest.fixture(scope="module")
def single_threaded(tmp_path_factory):
    return output(
        start(tmp_path_factory.mktemp("one"), PRELUDE + "print(work())", NUMBA_NUM_THREADS="1")
    )


@pytest.fixture(scope="module", params=["workqueue", "omp", "tbb"])
def on_layer(tmp_path_factory, request):
    tmp_path, layer = tmp_path_factory.mktemp("layer"), request.param
    environment = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "3"}
    if layer == "tbb":  # pip puts its library where the loader does not look
        folders = [os.path.join(sys.prefix, "lib"), os.environ.get("LD_LIBRARY_PATH")]
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, folders))
    probe = start(tmp_path, "import numba; numba.get_num_threads()", **environment)
    if "No threading layer" in probe.communicate()[1]:
        pytest.skip(f"Numba's {layer} layer is not installed")
    return environment


@pytest.mark.slow
def test_threads_forks_and_spawns(tmp_path, single_threaded, on_layer):
    printed = output(start(tmp_path, PRELUDE + EVERY_WAY, **on_layer))
    # Under TBB, Numba prints this if a thread that has ended is not yet cleaned up.
    assert re.sub(r"Unable to join threads to shut down.*\n+", "", printed) == single_threaded


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_forks_of_a_host_with_parallel_code_of_its_own(tmp_path, on_layer):
    script = """
import multiprocessing, os, numba, numpy as np

@numba.njit(parallel=True)
def own(n):
    total = 0
    for i in numba.prange(n):
        total += i
    return total

def work():
    import fasttail as ft
    print(ft.Normal().cdf(np.zeros(50_000)).sum().round(), flush=True)

def fork():
    if not os.fork():
        work()
        os._exit(0)
    assert os.wait()[1] == 0

own(1000)
fork()
child = multiprocessing.get_context("fork").Process(target=work)
child.start()
child.join()
import fasttail
fork()
from fasttail_kernels.runtime import threads
print(threads._threads_in_use.locked())  # the host itself keeps its threads
"""
    assert output(start(tmp_path, script, **on_layer)) == "25000.0\n" * 3 + "False\n"


@pytest.mark.parametrize(("kilobytes", "workers"), [(128, "32K"), (1024, "1M")])
def test_small_stacks(tmp_path, single_threaded, kilobytes, workers):
    script = f"""
import threading
threading.stack_size({kilobytes} << 10)  # also for the threads that fasttail starts
with futures.ThreadPoolExecutor(1) as pool:
    print(pool.submit(work).result())
assert threading.stack_size() == {kilobytes} << 10
"""
    assert output(start(tmp_path, PRELUDE + script, OMP_STACKSIZE=workers)) == single_threaded


def test_settings_that_change_the_code_get_their_own_cache_files(tmp_path):
    script = """
import os, pathlib, numba, numpy as np
from fasttail_kernels.runtime import jit, memory
for setting in "OPT=3 OPT=0 OPT=max LOOP_VECTORIZE=0 SLP_VECTORIZE=1 DEBUGINFO=1 OPT=max".split():
    name, value = setting.split("=")
    os.environ[f"NUMBA_{name}"] = value
    jit.entry(memory.fill.function)(x := np.zeros(3), 2.0)
    assert x.sum() == 6 and numba.config.DISABLE_JIT
    print(len(list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbi"))), end="")
"""
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "1"}
    assert output(start(tmp_path, script, **environment)) == "1234566"


def test_disabled_jit_still_holds_for_the_hosts_functions(tmp_path, single_threaded):
    script = PRELUDE + "print(work()); assert numba.njit(work) is work"
    assert output(start(tmp_path, script, NUMBA_DISABLE_JIT="1")) == single_threaded


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.IndexDataCacheFile",
        "numba.__version__ = '0.99.0'; numba.core.dispatcher.Dispatcher.compile = lambda self: 0",
    ],
)
def test_changed_internals_of_numba_are_named(tmp_path, change):
    last = start(tmp_path, f"import numba; {change}; {SMALL}").communicate()[1].splitlines()[-1]
    assert last.startswith("ImportError: fasttail relies on internals of Numba")
    requirement = last.split("pip install ")[1]
    assert requirement in (ROOT / "pyproject.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii:surrogateescape"])
def test_a_terminal_without_greek_letters(tmp_path, encoding):
    path = tmp_path / "Δ.csv"
    path.write_text("Δ\n" + "".join(f"{i % 17 - 8.5}\n" for i in range(200)), encoding="utf-8")
    script = f"""
from fasttail.cli.main import main
status = main(["fit", {str(path)!a}, "--model", "normal"])
print(status, "\\u03be")
"""
    printed = output(start(tmp_path, script, PYTHONIOENCODING=encoding))
    assert "scale" in printed and printed.endswith("0 \\u03be\n")


@pytest.mark.slow
def test_two_processes_compile_at_once_and_a_damaged_cache_heals(tmp_path):
    cache, expected = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, output(start(tmp_path, SMALL))
    both = [start(tmp_path, SMALL + "\n" * i, **cache) for i in range(2)]
    assert [output(process) for process in both] == [expected] * 2
    for path in (tmp_path / "cache").rglob("prepare.prepare*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert output(start(tmp_path, SMALL, **cache)) == expected


@pytest.mark.slow
def test_nowhere_to_write_a_cache(tmp_path):
    # A file where each cache folder would go stops the superuser too.
    site, blocker = tmp_path / "site", tmp_path / "file"
    source = Path(fasttail_kernels.__file__).parent
    shutil.copytree(source, site / "fasttail_kernels", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    blocker.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker))
    script = f"import sys; sys.path.insert(0, {str(site)!r}); {SMALL}"
    assert output(start(tmp_path, script, **nowhere)) == output(start(tmp_path, SMALL))
    assert not list(site.rglob("*.nbi"))


def test_importing_is_light_and_changes_no_setting(tmp_path):
    script = """
import os, sys, warnings, numba, numpy as np
def settings():
    chosen = {k: v for k, v in vars(numba.config).items() if k.isupper()}
    return chosen, np.geterr(), np.get_printoptions(), dict(os.environ), list(warnings.filters)
before = settings()
from fasttail import *
heavy = {"scipy.stats", "polars", "pandas", "matplotlib", "dask"}
print(settings() == before, heavy & set(sys.modules))
"""
    assert output(start(tmp_path, script)) == "True set()\n"


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_long_work(tmp_path, single_threaded):
    script = PRELUDE + "x = dist.rvs(10**6, 0); work(); print(flush=True); ft.rolling(x, 1000)"
    process = start(
        tmp_path, "import signal; signal.signal(2, signal.default_int_handler)" + script
    )
    process.stdout.readline()
    time.sleep(1.5)
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]  # the whole would take hours


def test_hostile_samples():
    assert hostile.run(range(45)) == []


@pytest.mark.slow
def test_hostile_samples_with_bounds_checks(tmp_path):
    script = f"""
import sys; sys.path.insert(0, {str(ROOT)!r})
from tests import hostile
hostile.MODELS[1:] = ["auto"]
print(hostile.run(range(90)))
"""
    assert output(start(tmp_path, script, NUMBA_BOUNDSCHECK="1")) == "[]\n"
