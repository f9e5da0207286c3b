"""From cells to numbers, times and ids."""
