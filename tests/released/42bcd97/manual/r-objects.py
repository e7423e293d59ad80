# %%
import pyloglin as ll

table = ll.datasets.load("boston")
table = ll.Table(table.counts, {name: list(map(str, own)) for name, own in table.dims.items()})
ll.write_rds(table, "boston.rds")  # in R: readRDS("boston.rds")
assert ll.read_table("boston.rds") == table
# %% needs R
from rpy2.robjects import r

import rcompat

titanic = rcompat.from_r(r("Titanic"))
assert r["identical"](rcompat.to_r(titanic), r("Titanic"))[0]
# %% needs R
flat = rcompat.to_r(titanic, form="ftable", row_vars=["Class", "Sex"])
assert r["identical"](flat, r("ftable(Titanic, row.vars = 1:2)"))[0]
# %% needs R
fit = ll.loglin(rcompat.from_r(r("HairEyeColor")), "~ Hair*Eye + Sex", engine="r")
print(r["summary"](fit.r_object).rx2("coefficients"))
print(fit.r_warnings)
# %% needs R
fit = rcompat.from_r(r("MASS::loglm(~ (1 + 2 + 3)^2, prop.table(UCBAdmissions))"))
check = ll.crosscheck(fit)
assert not check.agrees  # loglm's eps = 0.1 stopped it early
better = check.native
