# %%
import numpy as np
import pandas as pd
import pyloglin as ll

rng = np.random.default_rng(0)  # simulated records
records = pd.DataFrame(
    {
        "origin": rng.choice(["farm", "manual", "office"], 5000),
        "class": rng.choice(["farm", "manual", "office"], 5000),
        "region": rng.integers(4, size=5000),
        "village": rng.integers(10, size=5000),
        "weight": rng.lognormal(size=5000),
    }
)
records.to_csv("census.csv", index=False)

table = ll.read_table("census.csv", ["origin", "class"], stream=True)
# %%
table = ll.read_survey_table(
    "census.csv", ["origin", "class"], weights="weight", strata="region", psu="village", stream=True
)
print(ll.loglin(table, "~ origin + class").summary())
