# %%
import pyloglin as ll

table = ll.datasets.load("boston")  # or ll.read_table("counts.csv", count="n")
fit = ll.loglin(table, "{AS}{AO}{SO}{MA}{MO}", add=0.5)  # engine="r" asks R instead
print(fit.summary())  # G² 35.39 on 44 df
