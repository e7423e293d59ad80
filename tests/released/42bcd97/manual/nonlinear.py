# %%
import numpy as np
import pandas as pd
import pyloglin as ll

table = ll.datasets.load("erikson")
fit = ll.gnm(
    "~ country*origin + country*destination + Mult(Exp(country), origin:destination)", table
)
print(fit.deviance, fit.df_resid)
# %%
fit = ll.gnm(
    "~ country:destination + Mult(Exp(country), origin:destination)",
    table,
    eliminate="country:origin",
    constrain="Mult(Exp(.), origin:destination).countryEW",
)
print(np.exp(fit.coef.filter(like="Exp(.)")))
# %%
def logistic(x, top, middle, rate):
    return top / (1 + np.exp((middle - x) * rate))


dose = np.linspace(0, 10, 50)
noise = np.random.default_rng(0).normal(0, 0.1, 50)
simulated = pd.DataFrame({"dose": dose, "y": logistic(dose, 5, 4, 1) + noise})
fit = ll.gnm(
    "y ~ 0 + Logistic(Const(dose), 1, 1, 1)",
    simulated,
    objects={"Logistic": logistic},
    start=[4, 3, 2],
)
print(fit.coef)
