"""All that touches the private tables of NumPy or of another package."""
