"""Recording what the types do to each line of a program."""
