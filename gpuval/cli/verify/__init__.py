"""`gpuval verify`."""
