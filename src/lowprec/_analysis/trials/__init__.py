"""Running a script once, in a process of its own, and bringing back what it showed."""
