"""`gpuval surveil`."""
