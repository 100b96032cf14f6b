"""One warm process for a run, from which each job on this machine is forked.

It imports the libraries and loads the kernels once, while Snakemake is starting. Each job is still
a process of its own, so it gives its memory back and cannot harm another.
"""

import atexit
import contextlib
import functools
import gc
import importlib
import importlib.abc
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from pathlib import Path

from srgflow.errors import SrgflowError

# The other rules' jobs are few, and need libraries that these hide.
WORKER_RULES = ("overlay", "create", "merge", "gapfill", "publish")
_PRELOADED = (
    "srgflow.execute.job",
    "srgflow.execute.surrogates",
    "srgflow.execute.publish",
    "srgflow.surrogates.files.read",
    "srgflow.overlay.shard",
    "srgflow.layers.formats.shapefile",
    "srgflow.targets.projections",
    # NumPy and Arrow import these on first use.
    "numpy.ma",
    "numpy.strings",
    "dateutil.relativedelta",
)
_MOST_REQUEST_BYTES = 2**14  # two paths and a number


@functools.cache
def private_folder() -> Path:
    """For the worker's socket and the jobs' files. Only its owner can reach what is in it."""
    folder = tempfile.mkdtemp(prefix="srgflow-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@functools.cache
def start_worker() -> str:
    """Start this process's worker, and give its address; empty where there can be none."""
    if sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return ""
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
            listener.bind(address := str(private_folder() / "worker"))
            listener.listen(socket.SOMAXCONN)  # scripts wait here until the worker is ready
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(listener.fileno()), str(os.getpid())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            )
    except OSError:
        return ""
    atexit.register(worker.wait)
    atexit.register(worker.kill)  # the last to be registered runs first
    return address


def run_job_file(path: str, threads: int) -> int:
    """Run a job in a process that then ends. A user's fault gives status 1 and no traceback."""
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    job, is_quiet = pickle.loads(Path(path).read_bytes())
    if job.rule in WORKER_RULES:
        sys.meta_path.insert(0, _HideUnusedModules())
    from srgflow.execute.job import run_job

    try:
        run_job(job, threads, is_quiet=is_quiet)
    except (SrgflowError, OSError, MemoryError):
        return 1
    gc.freeze()  # spares a last sweep over every imported module
    return 0


class _HideUnusedModules(importlib.abc.MetaPathFinder):
    """Arrow, pyogrio and numba import these if they can, which takes 0.4 s."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname in ("pandas", "geopandas", "scipy"):
            raise ModuleNotFoundError(f"{fullname} is hidden from this job", name=fullname)


def _serve(listener: socket.socket, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a job stops when its script does
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    gc.disable()
    sys.meta_path.insert(0, _HideUnusedModules())
    with contextlib.suppress(Exception):  # a job that needs what failed will say so
        for module in _PRELOADED:
            importlib.import_module(module)
        importlib.import_module("srgflow.compiled").load_cached_kernels()
    gc.freeze()
    gc.enable()
    listener.settimeout(1)
    while os.getppid() == parent:
        with contextlib.suppress(TimeoutError), listener.accept()[0] as script:
            if not os.fork():
                listener.close()
                _run_forked(script)


def _run_forked(script: socket.socket) -> None:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        request, streams, *_ = socket.recv_fds(script, _MOST_REQUEST_BYTES, 2)
        for number, stream in enumerate(streams, 1):
            os.dup2(stream, number)
        path, threads, folder = os.fsdecode(request).split("\0")
        threading.Thread(target=_stop_with, args=[script], daemon=True).start()
        os.chdir(folder)
        status = run_job_file(path, int(threads))
    except Exception:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stderr.flush()
            script.send(b"%d" % status)
        os._exit(status)


def _stop_with(script: socket.socket) -> None:
    with contextlib.suppress(OSError):
        script.recv(1)
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
