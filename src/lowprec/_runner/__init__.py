"""`lowprec run`: an unedited float64 program, in a type."""
