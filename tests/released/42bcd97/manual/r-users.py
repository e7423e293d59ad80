# %%
import warnings

import numpy as np
import pandas as pd
import pyloglin as ll
import rcompat

cells = ll.datasets.load("erikson").to_frame().rename(columns={"count": "Freq"})
mobility = rcompat.xtabs("Freq ~ origin + destination + country", cells)
pooled = mobility.margin("origin", "destination")
# %%
rcompat.loglin(mobility, [[1, 2], [1, 3], [2, 3]], fit=True)["lrt"]
constant = rcompat.loglm("~ (1 + 2 + 3)^2", mobility)
conditional = rcompat.loglm("~ country * (origin + destination)", mobility)
print(ll.compare(conditional, constant))
# %%
quasi = ll.gnm("Freq ~ origin + destination + Diag(origin, destination)", pooled, family="poisson")
layered = rcompat.gnm(
    "Freq ~ country:destination + Mult(Exp(country), origin:destination)",
    eliminate="country:origin",
    constrain="[.]countryEW",
    family="poisson",
    data=cells,
)
# %%
unidiff = ll.unidiff(mobility, "origin", "destination", "country")
print(unidiff.phi_table(reference="EW"))
with warnings.catch_warnings():
    warnings.simplefilter("default")  # it tries several starts, and warns of the worse optimum
    rc = ll.rc(pooled, "origin", "destination")
print(rc.scores())
# %%
rng = np.random.default_rng(1)
father, own = rng.integers(3, size=(2, 900))
classes = np.array(["high", "middle", "low"])
people = pd.DataFrame({"father": classes[father], "own": classes[own]})
people["y"] = 0.3 * father + 0.7 * own + rng.normal(size=900)
people["village"], people["w"] = np.arange(900) // 30, rng.uniform(20, 80, 900)
people["region"] = people["village"] % 3
people.to_csv("people.csv", index=False)
# %%
dref = ll.diagonal_reference(people, "y", "father", "own")
print(dref.origin_weight)
# %%
design = rcompat.svydesign(id="~village", strata="~region", weights="~w", data=people)
independent = rcompat.svyloglin("~ father + own", design)
print(independent.survey_tests(rcompat.svyloglin("~ father * own", design)))
print(independent.lambdas())  # R's coef, with each variable's last level too
# %%
raked = ll.standardize(pooled, total=100)
# %%
rcompat.to_r_script(unidiff, "unidiff.R")
# %%
ll.write_rds(mobility, "mobility.rds")
assert ll.read_table("mobility.rds") == mobility
# %% needs R
assert rcompat.from_r(rcompat.to_r(mobility)) == mobility
assert ll.crosscheck(constant).agrees
