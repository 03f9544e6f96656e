"""Whole programs: watching them, reporting on them, and running them in a type."""
