"""Compiling kernels with numba, with a cache that many jobs and machines can share.

numba's own cache misses a change to a function that is called from another file, and two
processes that fill it at once can mix up its index. So the folder is named after the kernels'
source and the processor, and is filled under a lock.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core.registry import cpu_target

from srgflow.atomic import locked
from srgflow.logs import PROGRESS

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels fill arrays that their caller made. That lets numba drop its reference counting, which
# would otherwise cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True}
_NEWEST_TRIED_NUMBA = (0, 68)
_compiling = threading.Lock()
_kernels: dict[Callable[..., Any], list[Any]] = {}  # each with its compiled form, once it has one


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, so threads can share work."""
    ready = _kernels[function] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not ready:
            with _compiling:
                ready[:] = ready or [_load(function, tuple(map(numba.typeof, arguments)))]
        return ready[0](*arguments)

    return cast(Function, call)


@functools.cache
def cache_folder() -> Path:
    """The first usable of NUMBA_CACHE_DIR, the user's cache folder, and a temporary one."""
    digest = hashlib.sha256(
        f"{__file__} {sys.version} {numba.__version__} {llvmlite.binding.get_host_cpu_name()} "
        f"{llvmlite.binding.get_host_cpu_features().flatten()}".encode()
    )
    package = Path(__file__).parent
    for source in [Path(__file__), *sorted(package.glob("*/kernels/*.py"))]:
        digest.update(source.read_bytes() + b"%d" % source.stat().st_mtime_ns)
    for root in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()]):
        folder = Path(root, "srgflow", f"kernels-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    log.warning("No cache folder is writable, so each job compiles anew. Set NUMBA_CACHE_DIR.")
    return Path(_private_folder().name)


@functools.cache
def _private_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="srgflow-kernels-")


def load_cached_kernels() -> None:
    """Load the imported kernels that an earlier run compiled, ahead of their first use."""
    for function, ready in _kernels.items():
        if (done := _folder_of(function) / "done").exists():
            signature = pickle.loads(done.read_bytes())
            ready[:] = [_load(function, signature)]
            _meet_tuples(signature)


def _meet_tuples(types: Iterable[Any]) -> None:
    """numba takes 10 ms to learn each named tuple, which every forked job would pay."""
    for kind in types:
        if hasattr(kind, "instance_class"):
            numba.typeof(kind.instance_class(*[np.empty(0)] * len(kind)))
            _meet_tuples(kind)


def _folder_of(function: Callable[..., Any]) -> Path:
    return cache_folder() / f"{function.__module__}.{function.__name__}"


def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    folder = _folder_of(function)
    if (folder / "done").exists():
        try:
            with _without_compiler():
                return _compile(function, signature, folder)
        except Exception:  # a damaged file can raise anything while it is unpickled
            (folder / "done").unlink(missing_ok=True)
    try:
        with locked(cache_folder() / f"{folder.name}.lock"):
            if not (folder / "done").exists():
                log.log(PROGRESS, "Compiling the geometry kernels; this happens once.")
                shutil.rmtree(folder, ignore_errors=True)
            compiled = _compile(function, signature, folder)
            (folder / "done").write_bytes(pickle.dumps(signature))
    except OSError as error:
        log.warning("The compiled kernel cannot be kept in %s: %s.", folder, error.strerror)
        return _compile(function, signature, None)
    return compiled


@contextlib.contextmanager
def _without_compiler() -> Iterator[None]:
    """Before it reads its cache numba loads its whole compiler, which adds 0.4 s to each job.

    Kernels without reference counting need none of it, in the versions that this was tried on.
    tests/workflow/test_internals.py fails when numba changes this or `_compile`'s cache folder.
    """
    context: Any = cpu_target.target_context
    if numba.version_info.short <= _NEWEST_TRIED_NUMBA:
        context.refresh = lambda: None
    try:
        yield
    finally:
        vars(context).pop("refresh", None)


def _compile(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path | None) -> Any:
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if folder:
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = before
    dispatcher.compile(signature)
    # Arguments of another type are a fault in the caller, not a reason to compile again.
    dispatcher.disable_compile()
    return dispatcher
