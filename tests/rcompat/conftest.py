import pytest


@pytest.fixture
def user_r():
    """Run R code as a user would, in an environment of its own, with `values` assigned there."""
    from rpy2 import robjects

    home = robjects.r("new.env()")
    before = list(robjects.r("search()"))

    def run(code, **values):
        for name, value in values.items():
            home[name] = value
        return robjects.r["eval"](robjects.r["parse"](text=code), home)

    run("suppressMessages({library(gnm); library(MASS); library(survey)}); set.seed(1)")
    yield run
    for name in robjects.r("search()"):
        if name not in before:
            robjects.r["detach"](name, **{"character.only": True, "force": True})
