"""`gpuval select`."""
