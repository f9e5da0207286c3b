"""What "no predictive ability" means: the ways to rearrange predictions."""
