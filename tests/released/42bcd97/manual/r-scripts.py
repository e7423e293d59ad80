# %%
import pyloglin as ll
import rcompat

fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country", diagonal="exclude")
print(rcompat.to_r_script(fit))
# %%
import numpy as np
import pandas as pd

rng = np.random.default_rng(1)  # simulated people
people = pd.DataFrame(rng.integers(3, size=(600, 3)), columns=["a", "b", "c"])
table = ll.SurveyDesign(people, weights=rng.uniform(1, 4, 600)).table(["a", "b", "c"])
script = rcompat.to_r_script(ll.loglin(table, "{ab}{c}"), against=ll.loglin(table, "{a}{b}{c}"))
