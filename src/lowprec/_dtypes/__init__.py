"""Formats, the types made from them, their files, and the streams that they draw from."""
