"""Models for contingency tables, in pure Python or through R.

Names are imported when first used, so that the command line starts without SciPy or pandas.
`__init__.pyi` lists them.
"""

import lazy_loader as _lazy_loader

from pyloglin.moved import install as _install_moved_names

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_install_moved_names()
