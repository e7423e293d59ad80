# %% needs R
import pyloglin as ll

fit = ll.loglin(ll.datasets.load("boston"), "{AS}{AO}{SO}{MA}{MO}", add=0.5)
check = ll.crosscheck(fit)
print(check)
assert check.agrees
