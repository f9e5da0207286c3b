"""`gpuval evaluate`."""
