"""What each call and operator of a rewritten program does."""
