"""Writing a file so that nothing is lost."""

import errno
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def replacing(path: str) -> Iterator[str]:
    """Gives the name of a draft, which takes the file's place when the block ends well.

    As with `open`, a link is followed, an old file keeps its mode, and a new one obeys the umask.
    """
    path = os.path.realpath(path) if os.path.islink(path) else path
    if os.path.lexists(path) and not os.path.isfile(path):
        raise OSError(errno.EINVAL, "it is not an ordinary file", path)
    draft = os.path.join(os.path.dirname(path), f".{os.getpid()}.{threading.get_ident()}.part")
    try:
        with open(draft, "wb"):
            mode = os.stat(path if os.path.exists(path) else draft).st_mode
        # Until it is whole, it shows nothing that the old file hides.
        os.chmod(draft, stat.S_IRUSR | stat.S_IWUSR)
        yield draft
        with open(draft, "r+b") as file:
            os.fsync(file.fileno())
        os.chmod(draft, stat.S_IMODE(mode))
        try:
            os.replace(draft, path)
        except PermissionError as error:
            error.strerror = f"{error.strerror}. If the file is open, close it first"
            raise
    finally:
        with suppress(OSError):
            os.remove(draft)


def write_whole(path: str, text: str) -> None:
    """A reader finds the old file or the whole new one."""
    with (
        replacing(path) as draft,
        open(draft, "w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.write(text)
