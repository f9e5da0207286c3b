"""From the bytes of a file to named columns or variables."""
