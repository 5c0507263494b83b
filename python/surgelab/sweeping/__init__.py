"""Many runs of one scenario: which values, what workers need, who runs them, and what is kept."""
