"""What stands in for NumPy's and SciPy's functions, and the table that says which."""
