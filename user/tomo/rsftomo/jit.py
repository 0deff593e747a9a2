"""The `kernel` decorator: numba compilation with a cache that is never stale and never raced.

numba keys its cache on the file that holds a function, so it misses a change to a callee in
another file. Here each module's cache folder is named after the source of everything in the
package that the module imports. Compilation takes a file lock, since pipes and `scons -j` start
several processes at once, and the cache lives outside the install, which may be read-only.
"""

from __future__ import annotations

import fcntl
import functools
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rsftomo.errors import log
from rsftomo.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but the assumption that there are no NaNs or infinities: kernels mark failures with NaN.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_compiling = threading.RLock()
_locked_folders: set[Path] = set()


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL: spread it with `threads.map_blocks`."""
    return _compile(function, forceinline=False)


def inline_kernel(function: Function) -> Function:
    """A small kernel that is compiled into the kernels that call it."""
    return _compile(function, forceinline=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither allocates nor returns an array, and so need not count references.

    The counts are atomic: in a hot call they cost more than the arithmetic, and threads queue for them.
    """
    return _compile(function, forceinline=False, counts_references=False)


def _compile(function: Function, forceinline: bool, counts_references: bool = True) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    settings: Any = numba.config
    previous, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        dispatcher: Any = cast(Any, numba.njit)(
            cache=folder is not None,
            nogil=True,
            fastmath=_FAST_MATH,
            error_model="numpy",
            forceinline=forceinline,
            no_cfunc_wrapper=True,
            _nrt=counts_references,
        )(function)
    finally:
        settings.CACHE_DIR = previous
    if folder is not None:
        dispatcher.compile = _locked(folder)(dispatcher.compile)
    return cast(Function, dispatcher)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with _compiling:
        if folder in _locked_folders:  # a kernel is compiling its callee
            yield
            return
        handle = os.open(folder, os.O_RDONLY)
        _locked_folders.add(folder)
        try:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(handle, fcntl.LOCK_EX)
            yield
        finally:
            _locked_folders.discard(folder)
            os.close(handle)


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """A private, writable folder for this version of `source`, or None to compile every time."""
    name = f"{source.stem}-{fingerprint(source, sys.version + numba.__version__)}"
    chosen = os.environ.get("RSFTOMO_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "rsftomo"
    shared = Path(tempfile.gettempdir()) / f"rsftomo-{os.getuid()}"
    for root in (*([Path(chosen).absolute()] if chosen else []), home, shared):
        if not root.is_absolute():  # no home folder is known
            continue
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root == shared and root.lstat().st_uid != os.getuid():
                continue  # cached kernels are code: never run another user's
            (root / name).mkdir(exist_ok=True)
            if os.access(root / name, os.W_OK):
                return root / name
    return None


class _Announcer(event.Listener):
    """Says once why a first run is slow. numba sends no event for a kernel that it finds cached."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].__module__.startswith("rsftomo"):
            self.said = True
            log.info("compiling kernels for this machine; later runs reuse them")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
