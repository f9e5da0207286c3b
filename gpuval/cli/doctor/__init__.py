"""`gpuval doctor`."""
