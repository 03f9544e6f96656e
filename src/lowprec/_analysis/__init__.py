"""Running a program in several types, and judging the answers."""
