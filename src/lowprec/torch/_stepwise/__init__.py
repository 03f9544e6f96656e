"""Kernels that are split into steps which each round, for every="operation"."""
