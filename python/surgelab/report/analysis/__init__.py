"""The figures and the page of an analysis."""
