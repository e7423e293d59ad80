"""Where the classes that release 42bcd97 wrote into its pickles are now.

A pickle names each class by its module. Importing an old module's name gives a stand-in, which
looks its classes up in `MOVED`.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module's old and new name; or, written module:Class, those of one class.
MOVED = {
    "pyloglin.algebra.corner:CornerDesign": "pyloglin.algebra.treatment_coding:TreatmentDesign",
    "pyloglin.algebra.diagonal": "pyloglin.models.diagonal.predictor",
    "pyloglin.algebra.layered": "pyloglin.models.association.structure",
    "pyloglin.analysis.association_grid": "pyloglin.models.association.grid",
    "pyloglin.analysis.diagonal_models": "pyloglin.models.diagonal.sobel_models",
    "pyloglin.files.rdata_objects": "pyloglin.files.rdata.objects",
    "pyloglin.files.rdata_values": "pyloglin.files.rdata.values",
    "pyloglin.models.shrink": "pyloglin.models.standardization.shrink",
    "pyloglin.results.association": "pyloglin.models.association.fit",
    "pyloglin.results.bootstrap": "pyloglin.inference.bootstrap",
    "pyloglin.results.coefficients": "pyloglin.inference.coefficients",
    "pyloglin.results.contrasts": "pyloglin.inference.contrasts",
    "pyloglin.results.diagonal": "pyloglin.models.diagonal.fit",
    "pyloglin.results.gnm": "pyloglin.models.nonlinear.fit",
    "pyloglin.results.loglin": "pyloglin.models.loglinear.fit",
    "pyloglin.results.sandwich": "pyloglin.inference.sandwich",
    "pyloglin.results.standardized": "pyloglin.models.standardization.table",
    "pyloglin.results.summary": "pyloglin.display.summary",
    "pyloglin.specs.association": "pyloglin.models.association.spec",
    "pyloglin.specs.diagonal": "pyloglin.models.diagonal.spec",
    "pyloglin.specs.diagonal_columns": "pyloglin.models.diagonal.columns",
    "pyloglin.specs.diagonal_recipe": "pyloglin.models.diagonal.recipe",
    "pyloglin.specs.general": "pyloglin.fitting.general_spec",
    "pyloglin.specs.gnm": "pyloglin.models.nonlinear.spec",
    "pyloglin.specs.hierarchical": "pyloglin.models.loglinear.spec",
    "pyloglin.specs.layered": "pyloglin.models.association.plan",
    "pyloglin.specs.patterns": "pyloglin.models.association.patterns",
    "pyloglin.specs.raking": "pyloglin.models.standardization.raking",
    "pyloglin.specs.source": "pyloglin.fitting.source",
}


def resolve(module: str, name: str) -> Any:
    """Today's object for `name` in the old `module`."""
    home, _, renamed = MOVED.get(f"{module}:{name}", MOVED.get(module, "")).partition(":")
    if not home or name.startswith("__"):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(home), renamed or name)


class _OldModules:
    """Finds and loads the stand-ins. Python asks it last, so it never hides a real module."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        modules = {old.partition(":")[0] for old in MOVED}
        is_package = any(old.startswith(f"{name}.") for old in modules)
        if name not in modules and not is_package:
            return None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # an ordinary module will do

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(resolve, module.__name__)


def install() -> None:
    """Let the old modules be imported."""
    sys.meta_path.append(_OldModules())
