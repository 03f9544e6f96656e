"""Writing a file so that nothing is lost."""

import os
from contextlib import suppress


def write_whole(path: str, text: str) -> None:
    """A reader finds the old file or the whole new one."""
    path = os.path.realpath(path)
    draft = f"{path}.{os.getpid()}.part"
    try:
        with open(draft, "w", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.remove(draft)
