"""Everything that knows R: the rpy2 engine, conversions and R-style functions.

Names are imported when first used, so that what needs no R never loads rpy2.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES: dict[str, str] = {
    "scripts.export": "to_r_script",
    "objects": "from_r to_r",
    "style.loglin": "loglin",
    "style.xtabs": "xtabs",
    "style.loglm": "loglm",
    "style.gnm": "gnm",
    "style.survey": "svydesign svyloglin",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from rcompat.objects import from_r as from_r
    from rcompat.objects import to_r as to_r
    from rcompat.scripts.export import to_r_script as to_r_script
    from rcompat.style.gnm import gnm as gnm
    from rcompat.style.loglin import loglin as loglin
    from rcompat.style.loglm import loglm as loglm
    from rcompat.style.survey import svydesign as svydesign
    from rcompat.style.survey import svyloglin as svyloglin
    from rcompat.style.xtabs import xtabs as xtabs
else:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'rcompat' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"rcompat.{_HOME_OF[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
