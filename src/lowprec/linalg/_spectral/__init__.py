"""Eigenvalues, singular values and the Schur form."""
