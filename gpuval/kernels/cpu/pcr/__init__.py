"""The CVSE of many subsets at once."""
