"""What a run gives: signals, checks and the regime."""
