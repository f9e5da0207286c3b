"""One module per subject, each with a `run()`. All data here is synthetic."""
