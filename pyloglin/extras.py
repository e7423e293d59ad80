"""Optional libraries: which extra brings each, and the error when one is missing."""

from importlib import import_module
from typing import Any

from pyloglin.errors import MissingExtraError

#: For each extra but "r": the modules that it installs, and what they are for.
EXTRAS: dict[str, tuple[tuple[str, ...], str]] = {
    "excel": (("python_calamine", "xlrd"), "Excel and OpenDocument workbooks"),
    "stata": (("pyreadstat",), "Stata's .dta files"),
    "spss": (("pyreadstat",), "SPSS's .sav and .por files"),
    "sas": (("pyreadstat",), "SAS's .sas7bdat and .xpt files"),
    "arrow": (("pyarrow",), "Parquet and Feather files, and Polars and Arrow frames"),
    "plots": (("matplotlib",), "plots"),
    "rdata": (("rdata",), "R's .rds and .RData files"),
}


def install_command(extra: str) -> str:
    """The shell command that installs an extra."""
    return f'pip install "pyloglin[{extra}]"'


def require(module: str, extra: str) -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        state = "is not installed" if error.name == package else f"cannot be imported ({error})"
        raise MissingExtraError(
            f"The package {package} is needed for {EXTRAS[extra][1]}, and {state}. "
            f"Run: {install_command(extra)}"
        ) from error


def rpy2_remedy(r_version: str | None) -> str:
    """The commands that install an rpy2 for this R, or for either kind if it is not known."""
    # rpy2 3.6 comes in three packages that share folders with 3.5, so all must go first.
    # A cached build is tied to the R that it was compiled against.
    command = "pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects && pip install --no-cache-dir"
    if r_version is None:
        return f"{command} rpy2==3.5.17 (for R 4.5 or later, plain rpy2)"
    # Recent releases of rpy2 3.6 call R_getVar, which came with R 4.5.
    release = tuple(int(part) for part in r_version.split(".")[:2])
    return f"{command} rpy2==3.5.17" if release < (4, 5) else f"{command} rpy2"
