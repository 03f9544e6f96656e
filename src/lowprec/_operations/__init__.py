"""Operations that NumPy lacks, or that it gives a new type no hook for."""
