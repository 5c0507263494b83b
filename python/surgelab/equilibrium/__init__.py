"""A plant's equilibria and its linear model there, through the model-exchange interface of its FMU."""
