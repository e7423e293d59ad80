source("many_layers.R")
