"""Hold the docstring of every public name to numpydoc, with an example.

Give parts of names, such as `Table` or `files`, to check only the objects that have them.
"""

import inspect
import sys

from numpydoc.validate import validate

import pyloglin
import rcompat

# Users build these classes. The others come from functions, so their constructors are not public.
BUILT = {"Covariate", "Levels", "SurveyDesign", "SurveyTable", "Table"}
# Classes that public functions return, but whose names users need not import.
RETURNED = {"Crosscheck", "LogitModel", "Step", "Summary"}
# The summary starts on the first line, in any mood. An extended summary and See Also are optional.
WAIVED = {"GL01", "GL02", "SS05", "ES01", "SA01"}


def is_ours(kind):
    return str(kind.__module__).partition(".")[0] in ("pyloglin", "rcompat")


def public_objects():
    """Each public function, class, method and property, by the full name of its definition."""
    modules = (pyloglin, pyloglin.datasets, pyloglin.plots, rcompat)
    things = [getattr(module, name) for module in modules for name in module.__all__]
    things += [
        thing
        for name, module in list(sys.modules.items())
        for thing in vars(module).values()
        if inspect.isclass(thing) and thing.__module__ == name and is_ours(thing)
        if thing.__name__ in RETURNED
    ]
    found = {}
    for thing in filter(callable, things):
        found[f"{thing.__module__}.{thing.__qualname__}"] = thing
        for base in filter(is_ours, getattr(thing, "__mro__", ())):
            for name, member in vars(base).items():
                is_code = inspect.isroutine(member) or isinstance(member, property)
                if is_code and not name.startswith("_"):
                    found[f"{base.__module__}.{base.__qualname__}.{name}"] = member
    return found


def faults(name, thing):
    waived = set(WAIVED)
    if inspect.isclass(thing) and thing.__name__ not in BUILT:
        waived.add("PR01")
    return [f"{name}: {text}" for code, text in validate(name)["errors"] if code not in waived]


def main(parts):
    objects = public_objects()
    chosen = [name for name in objects if not parts or any(part in name for part in parts)]
    found = [fault for name in chosen for fault in faults(name, objects[name])]
    print(*found, f"{len(found)} faults in the docstrings of {len(chosen)} public names", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
