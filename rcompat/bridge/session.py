"""Call a function of `rcompat/r/*.R` with Python values. Every use of R goes through here."""

import sys
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pyloglin.errors import EngineError
from pyloglin.progress import watched
from rcompat.bridge import embedding

_SOURCES = Path(__file__).parents[1] / "r"
_PACKAGES = ["gnm", "survey", "MASS", "vcd", "vcdExtra", "qvcalc"]
_LOCK = threading.RLock()

# baseenv(), unlike the base namespace, does not have the global environment as its parent.
_LOADER = """
function(paths) {
  private <- new.env(parent = new.env(parent = baseenv()))
  for (path in paths) eval(parse(path, keep.source = FALSE, encoding = "UTF-8"), private)
  private$session_call
}
"""


@dataclass(frozen=True)
class Reply:
    """What an R function returned, and the warnings it gave on the way."""

    value: Any
    warnings: tuple[str, ...]


def call(function: str, /, *, packages: Iterable[str] = (), **arguments: object) -> Reply:
    """Call an R function by name. Arguments are data: no text of theirs is ever parsed.

    The function sees its sibling files, base, stats, utils and `packages`, which are attached for
    the length of the call. It runs under R's default contrasts and random generator, and prints
    nothing. The user's global environment, options, search path and random state are left as
    found, except that a package keeps the options it defines on loading. `convert` says
    how values travel; R code wraps a value in `opaque()` to keep it an R object.

    Calls from several threads take turns. An R error is raised as `EngineError`.
    """
    embedding.refuse_forked()
    with _LOCK:
        entry = _entry()
        from rpy2.rinterface_lib import embedded, openrlib

        from rcompat.bridge.convert import from_r, strings, to_r

        # rpy2's own lock keeps other threads from freeing R objects while R runs.
        with openrlib.rlock:
            request = to_r(function), to_r(arguments), strings(packages)
            try:
                with watched("Running R"), embedding.interruptible():
                    answer = entry(*request)
            except embedded.RRuntimeError as error:
                raise EngineError(f"R failed: {error}") from error
            reply = from_r(answer)
    if "interrupted" in reply:
        raise KeyboardInterrupt
    if "missing" in reply:
        raise embedding.missing_packages(reply["missing"])
    if "error" in reply:
        raise EngineError(f"R failed: {' '.join(reply['error'])}")
    return Reply(reply["value"], tuple(reply["warnings"]))


def versions() -> dict[str, str]:
    """The versions of R, of rpy2, and of those R packages that we use and that are installed."""
    in_r = call("session_versions", wanted=_PACKAGES).value
    return {name: text for name, (text,) in in_r.items()} | {"rpy2": metadata.version("rpy2")}


def is_r_object(value: object) -> bool:
    """Whether rpy2 holds the value, at its low level or as one of `rpy2.robjects`."""
    sexp = sys.modules.get("rpy2.rinterface_lib.sexp")
    return sexp is not None and isinstance(value, sexp.Sexp)


def for_user(value: Any) -> Any:
    """An R object in the classes of `rpy2.robjects`, whatever converter is active."""
    embedding.refuse_forked()
    with _LOCK:
        from rpy2.rinterface_lib import openrlib

        with openrlib.rlock:
            from rpy2.robjects import default_converter

            with default_converter.context():
                return default_converter.rpy2py(value)


@cache
def _entry() -> Any:
    """Start R, read our R files, and return the R function that serves every call."""
    ri = embedding.start()
    paths = ri.StrSexpVector([str(path) for path in sorted(_SOURCES.glob("*.R"))])
    return ri.baseenv["eval"](ri.parse(_LOADER), ri.baseenv)(paths)
