"""Plants, blocks and whole scenarios as FMUs and SSP archives for other tools."""
