"""The calls behind the command line."""
