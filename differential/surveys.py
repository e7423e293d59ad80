"""Complex samples: every kind of design, estimator and variance, under every kind of model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import pyloglin as ll
from differential import parts
from differential.case import Case
from differential.parts import pick

DESIGNS = ["weights", "clusters", "strata", "strata", "fpc", "stages", "lonely", "replicates"]


def _design(rng: Generator, kind: str, units: int, per_unit: int) -> dict[str, Any]:
    psu = np.arange(units).repeat(per_unit)
    strata = psu % 3
    weights = rng.lognormal(0, 0.5, psu.size) * pick(rng, [1, 1, 300, parts.SMALL, parts.HUGE])
    design: dict[str, Any] = {"weights": weights * (rng.random(psu.size) > pick(rng, [0, 0.05]))}
    if kind == "replicates":
        factors = rng.choice([0.5, 1.5], (units, 12))[psu]
        design["replicate_weights"] = design["weights"][:, None] * factors
        design |= {"replicate_type": pick(rng, ["brr", "bootstrap", "jk1", "sdr"])}
        return design | {"mse": bool(rng.random() < 0.7)}
    if kind != "weights":
        design["psu"] = psu
    if kind not in ("weights", "clusters"):
        design["strata"] = strata
    if kind == "fpc":
        design["fpc"] = units * (1.0 + strata)
    if kind == "stages":
        design["psu"] = [psu, np.arange(psu.size) % per_unit // 2]
        design["fpc"] = [units * (1.0 + strata), np.full(psu.size, 2.0 * per_unit)]
    if kind == "lonely":
        design["strata"] = np.where(psu == 0, 3, strata)
        design["lonely_psu"] = pick(rng, ["fail", "remove", "certainty", "adjust", "average"])
    return design


def survey(rng: Generator) -> Case:
    kind = pick(rng, DESIGNS)
    units = pick(rng, [9, 15, 24])
    per_unit = pick(rng, [6, 20])
    design = _design(rng, kind, units, per_unit)
    rows = units * per_unit
    status = rng.normal(size=units).repeat(per_unit) / 2 + rng.normal(size=rows)
    a, b, c = names = parts.names(rng, 3)
    labels = parts.levels(rng, 3)
    frame = pd.DataFrame({"x": rng.normal(size=rows)})
    for name, cuts in zip(names, ([-0.6, 0.6], [-0.6, 0.6], [0]), strict=True):
        codes = np.digitize(status + rng.normal(size=rows), cuts)
        frame[name] = pd.Categorical.from_codes(codes, labels[: len(cuts) + 1])
    frame["y"] = status + rng.normal(size=rows)
    if rng.random() < 0.1:
        frame.loc[rng.integers(rows, size=3), a] = np.nan
    domain = rng.random() < 0.2

    def sample() -> ll.SurveyDesign:
        whole = ll.SurveyDesign(frame, **design)
        return whole.subset("x < 0.5") if domain else whole

    model = pick(rng, ["loglin", "loglin", "association", "gnm", "diagonal"])
    estimators = ["pml", "pml", "pml", "unweighted", "rescaled"]
    if model in ("loglin", "association"):
        estimators += ["clogg-eliason", "efficient"]
    options: dict[str, Any] = {"estimator": pick(rng, estimators)}
    variances = [None, None, "bootstrap", "jackknife" if kind != "weights" or rows < 99 else None]
    if options["estimator"] == "clogg-eliason":
        variances += ["corrected", "linearization"]
    if kind != "replicates" and options["estimator"] not in ("unweighted", "rescaled"):
        options["variance"] = pick(rng, variances)
    if options.get("variance") == "bootstrap":
        options["replicates"] = 12
    about = f"design: {kind}, {units} units of {per_unit}{', a domain' * domain}"
    if model == "loglin":
        margins = parts.margins(rng, names)
        about += f", {margins}"
        return Case(ll.loglin, lambda: (sample().table(names), margins), options, about)
    if model == "association":
        options["pattern"] = pick(rng, ["uniform", "row", "quasi-independence", "rc", "full"])
        options["layer_effect"] = pick(rng, ["homogeneous", "homogeneous", "multiplicative"])
        return Case(ll.association, lambda: (sample().table(names), a, b, c), options, about)
    if model == "diagonal":
        options |= {"covariates": "x", "bounded": bool(rng.random() < 0.2)}
        return Case(ll.diagonal_reference, lambda: (sample(), "y", a, b), options, about)
    left, options["family"] = pick(rng, [("y", "gaussian"), ("I(y > 0)", "binomial")])
    formula = f"{left} ~ x + {parts.quoted(a)} {pick(rng, '+*')} {parts.quoted(c)}"
    return Case(ll.gnm, lambda: (formula, sample()), options, f"{about}, {formula}")
