"""The C compiler, and the integrator that steps every model-exchange interface."""
