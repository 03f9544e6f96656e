"""Sparse arrays in the types, and their products."""
