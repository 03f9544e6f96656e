"""Krylov solvers and iterative refinement, for dense and sparse matrices."""
