# The same model, on a table of another shape.
source("many_layers.R")
