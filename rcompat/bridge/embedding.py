"""Starting R inside this process, and living with it: signals and forks."""

import atexit
import ctypes
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import FrameType
from typing import Any

from pyloglin.errors import EngineError
from pyloglin.extras import rpy2_remedy

_INSTALL = (
    "On Debian or Ubuntu, `make install-r` in pyloglin's source folder installs everything. "
    "`pyloglin doctor` checks the installation. The default engine, 'native', needs no R."
)
_forked = False


def start() -> Any:
    """Start R unless it is running, and return `rpy2.rinterface`."""
    if find_spec("rpy2") is None:
        raise EngineError(
            "The R engine needs R and the Python package rpy2, and rpy2 is not installed. "
            f"{_how_to_install_rpy2()}\n{_INSTALL}"
        )
    handler = signal.getsignal(signal.SIGINT)  # R replaces it with its own
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with warnings.catch_warnings():
            # rpy2 remarks on environment variables, and on being started from a worker thread.
            warnings.simplefilter("ignore")
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:
        raise EngineError(_why_not_started(error)) from error
    finally:
        if handler is not None and _in_main_thread():
            signal.signal(signal.SIGINT, handler)
        # rpy2 puts R's library folders here. That does nothing for a running process, but makes
        # a Python worker started later load the system's libpython in place of its own.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if libraries is not None:
            os.environ["LD_LIBRARY_PATH"] = libraries
    return rinterface


def _why_not_started(error: Exception) -> str:
    if not (shutil.which("R") or os.environ.get("R_HOME")):
        return (
            "The R engine needs R, which was not found. Install R and put it on the PATH, "
            f"or set R_HOME. {_INSTALL}"
        )
    return (
        f"rpy2 cannot load this R ({type(error).__name__}: {error}). Check R_HOME if it is set, "
        f"and install an rpy2 that matches R: {rpy2_remedy(_r_version())}\n{_INSTALL}"
    )


def _how_to_install_rpy2() -> str:
    """The newest rpy2, which the extra "r" brings, cannot load an older R."""
    if version := _r_version():
        return f"For this R, {version}, run: {rpy2_remedy(version)}"
    return "Install R, then run `pyloglin doctor` for the command that installs an rpy2 to match."


def _r_version() -> str | None:
    """The version of the R that rpy2 would load, if there is one and it runs."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=str(Path(home, "bin")) if home else None)
    if program is None:
        return None
    try:
        run = subprocess.run([program, "--version"], capture_output=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
    match = re.search(rb"R version (\d+\.\d+\.\d+)", run.stdout + run.stderr)
    return match[1].decode() if match else None


def missing_packages(names: list[str]) -> EngineError:
    """The error for R packages that cannot be loaded."""
    quoted = ", ".join(f'"{name}"' for name in names)
    return EngineError(
        f"The R engine needs R packages that are missing or cannot be loaded: {', '.join(names)}. "
        f"In R, run install.packages(c({quoted})). {_INSTALL}"
    )


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C stop R, and hand the signal to Python's own handler afterwards.

    While R runs, Python handles signals only inside rpy2's callbacks, which swallow exceptions.
    So our handler raises nothing: it sets the flag that R's own handler would have set.
    """
    previous = signal.getsignal(signal.SIGINT)
    if not (_in_main_thread() and callable(previous)):
        yield
        return
    pending = _interrupt_flag()
    frames: list[FrameType | None] = []

    def stop_r(number: int, frame: FrameType | None) -> None:
        frames.append(frame)
        pending.value = 1

    signal.signal(signal.SIGINT, stop_r)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if frames:
            pending.value = 0
            previous(signal.SIGINT, frames[0])


@cache
def _interrupt_flag() -> ctypes.c_int:
    """The variable in R's library that tells it that Ctrl-C was pressed."""
    from rpy2 import situation
    from rpy2.rinterface_lib import openrlib

    try:
        library = ctypes.CDLL(situation.get_rlib_path(openrlib.R_HOME, platform.system()))
        return ctypes.c_int.in_dll(library, "R_interrupts_pending")
    except (AttributeError, OSError, ValueError):
        # Where the flag is out of reach, Ctrl-C takes effect when R returns.
        return ctypes.c_int()


def refuse_forked() -> None:
    """Refuse to use an R that was inherited through a fork."""
    if _forked:
        raise EngineError(
            "R cannot be used in a process forked after R had started: it would share the "
            "parent's random state and temporary folder. Start workers with "
            "multiprocessing.get_context('spawn'), or use engine='native'."
        )


def _after_fork() -> None:
    global _forked
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    if embedded is not None and embedded.isinitialized():
        _forked = True
        # Ending R in the child would delete the parent's temporary folder.
        atexit.unregister(embedded.endr)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
