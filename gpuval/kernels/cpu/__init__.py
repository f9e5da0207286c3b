"""Kernels for the CPU. Importing any module here imports Numba."""
