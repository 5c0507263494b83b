"""Why one sample's solve can fail."""

NOT_FINITE = "the prediction was not finite"
NO_STEP = "the quadratic subproblem could not be solved"
TOO_SLOW = "the optimiser ran out of iterations"
NO_EQUILIBRIUM = "the model had no steady state near the last one"
CAUSES = (NOT_FINITE, NO_STEP, TOO_SLOW, NO_EQUILIBRIUM)


class SolveError(Exception):
    """Its message is one of the causes."""
