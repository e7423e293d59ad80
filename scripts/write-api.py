"""Write docs/api.md from the public names' signatures and docstrings."""

import dataclasses
import inspect
from functools import cached_property
from pathlib import Path

import pyloglin
import rcompat

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
HEAD = """\
# API reference

Every public name, with its signature and the summary from its docstring. `help(name)` gives the
rest, and the [guides](../README.md#manual) give examples. `make api` writes this page.
"""
# Users build these classes. The others come from functions, so their constructors are not public.
BUILT = {"Covariate", "Levels", "SurveyDesign", "SurveyTable", "Table"}
INTERNAL = {"spec", "estimates"}


def signature(function, *, method=False):
    """Without annotations, whose spelling changes with the versions of Python and NumPy."""
    parameters = list(inspect.signature(function).parameters.values())[method:]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def summary(text):
    return " ".join((text or "").strip().partition("\n\n")[0].split())


def item(code, text=""):
    return f"- `{code}`" + (f"  \n  {text}" if text else "")


def member(owner, name):
    found = inspect.getattr_static(owner, name, None)
    if isinstance(found, property | cached_property):
        return item(name, summary(inspect.getdoc(found)))
    if inspect.isroutine(found):
        bound = getattr(owner, name)
        code = name + signature(bound, method=inspect.isfunction(found))
        return item(code, summary(inspect.getdoc(bound)))
    return item(name)


def own_members(kind, parent):
    """The public attributes that a class adds to its public parent, or defines anew."""
    inherited = parent.__mro__ if parent else ()
    bases = [base for base in kind.__mro__ if base not in inherited]
    names = {name for base in bases if is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(parent):
            names -= {field.name for field in dataclasses.fields(parent)}
    if issubclass(kind, pyloglin.Fit):
        names -= INTERNAL
    return sorted(name for name in names if not name.startswith("_"))


def is_ours(kind):
    return kind.__module__.partition(".")[0] in ("pyloglin", "rcompat")


def class_section(kind, public):
    parent = next((base for base in kind.__mro__[1:] if base in public), None)
    parts = [f"### {kind.__name__}", summary(kind.__doc__)]
    if kind.__name__ in BUILT:
        parts.insert(1, f"`{kind.__name__}{signature(kind)}`")
    if parent:
        parts.append(f"It also has all of [{parent.__name__}](#{parent.__name__.lower()}).")
    return [*parts, "\n".join(member(kind, name) for name in own_members(kind, parent))]


def module_section(module):
    named = {name: getattr(module, name) for name in sorted(module.__all__)}
    classes = [each for each in named.values() if inspect.isclass(each)]
    errors = [each for each in classes if issubclass(each, Exception)]
    functions = (
        item(name + signature(each), summary(each.__doc__))
        for name, each in named.items()
        if callable(each) and each not in classes
    )
    parts = [f"## {module.__name__}", "\n".join(functions)]
    for kind in classes:
        parts += [] if kind in errors else class_section(kind, classes)
    if errors:
        listed = (item(each.__name__, summary(each.__doc__)) for each in errors)
        parts += ["### Errors and warnings", "\n".join(listed)]
    return parts


def page():
    parts = [HEAD.strip()]
    for module in (pyloglin, pyloglin.datasets, pyloglin.plots, rcompat):
        parts += module_section(module)
    limits = {name: size for name, size in vars(pyloglin.limits).items() if name.isupper()}
    sizes = "\n".join(item(f"{name} = {size:_}") for name, size in limits.items())
    parts += ["## pyloglin.limits", summary(pyloglin.limits.__doc__), sizes]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
