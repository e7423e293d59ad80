"""Everything that knows R: the rpy2 engine, conversions and R-style functions.

Names are imported when first used, so that what needs no R never loads rpy2.
`__init__.pyi` lists them.
"""

import lazy_loader as _lazy_loader

import pyloglin as _pyloglin  # noqa: F401 (it lets old pickles find the modules that moved)

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
