"""Reading an SSP archive as a scenario."""
