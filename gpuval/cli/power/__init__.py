"""`gpuval power`."""
