"""`gpuval merge`."""
