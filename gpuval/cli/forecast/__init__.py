"""`gpuval forecast`."""
