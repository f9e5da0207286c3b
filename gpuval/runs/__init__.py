"""A run of `evaluate`, from Python or the command: its options, its result, what it says."""
