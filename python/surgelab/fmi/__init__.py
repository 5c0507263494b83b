"""Reading, setting up and stepping FMUs."""
