"""Shared by the tests: independent oracles, sample data and assertions."""
