# %%
import numpy as np
import pyloglin as ll

table = ll.datasets.load("erikson")
cells = table.to_frame()
fit = ll.gnm(
    "count ~ country*origin + country*destination + Mult(Exp(country), origin:destination)", cells
)
print(fit.contrasts("Mult(Exp(.), origin:destination).country"))
# %%
first, second = fit.contrasts("Mult(Exp(.), origin:destination).country").table.index[:2]
print(fit.delta(lambda b: {"ratio": np.exp(b[second] - b[first])}))
# %%
small = ll.gnm("count ~ country*origin + country*destination", cells)
print(small.anova())
print(small.drop1())
print(small.add1("origin:destination"))
common = small.update(". ~ . + origin:destination")
print(ll.compare(small, common, fit))
