# %%
import pyloglin as ll

usual = ll.limits.MAX_MODELS
ll.limits.MAX_MODELS = 100_000
ll.limits.MAX_MODELS = usual
# %%
from concurrent.futures import ThreadPoolExecutor

fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
with ThreadPoolExecutor(2) as pool:
    shared = fit.bootstrap(100, seed=1, executor=pool)
assert shared.phi_table().table.equals(fit.bootstrap(100, seed=1).phi_table().table)
