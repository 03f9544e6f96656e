"""Stands for the compiled module in a checkout, where tools that follow imports look for it."""

raise ImportError("this is lowprec's source, which is not built: install it with `pip install .`")
