"""For packages that read or rewrite the program's code themselves."""
