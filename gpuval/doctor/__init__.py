"""What `gpuval doctor` finds out. It is not part of the library's public surface."""
