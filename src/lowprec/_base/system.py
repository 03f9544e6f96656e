"""All that differs between Windows and other systems, for the Python code."""

import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

#: Windows has no fork, and lets only some users make symbolic links.
CAN_FORK = CAN_LINK = sys.platform != "win32"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def relative_path(path: str, start: str = os.curdir) -> str:
    """With forward slashes, which every system reads. On another drive it stays absolute."""
    with suppress(ValueError):
        path = os.path.relpath(path, start)
    return path.replace(os.sep, "/")


if sys.platform == "win32":
    import _winapi
    import ctypes
    import msvcrt
    import threading

    #: For Popen: the process does not see Ctrl-C.
    APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    #: How the paths of what is no ordinary file begin.
    DEVICES: tuple[str, ...] = ("\\\\.\\",)
    _reading = threading.Lock()

    def at_fork(**handlers: Callable[[], Any]) -> None:
        pass

    def read_at(descriptor: int, buffer: memoryview, offset: int) -> int:
        with _reading, open(descriptor, "rb", buffering=0, closefd=False) as file:
            file.seek(offset)
            return file.readinto(buffer) or 0

    def has_input(stream: IO[Any], seconds: float = 0) -> bool:
        """Whether reading a file or a pipe would return at once, if only with its end."""
        time.sleep(seconds)
        try:
            return _winapi.PeekNamedPipe(msvcrt.get_osfhandle(stream.fileno()))[0] != 0
        except OSError:
            return True

    @contextmanager
    def locked(descriptor: int) -> Iterator[None]:
        """Against other processes."""
        while True:
            with suppress(PermissionError):
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                break
            time.sleep(0.001)
        try:
            yield
        finally:
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

    def split_words(line: str) -> list[str]:
        """As a shell would, which here keeps backslashes."""
        words = shlex.shlex(line, posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", ""
        return list(words)

    def join_words(words: Iterable[str]) -> str:
        return subprocess.list2cmdline(words)

    def lead_group() -> None:
        """Whatever this process starts can then be ended with it."""
        # A job object's extended limits, with only KILL_ON_JOB_CLOSE. Its handle closes at exit.
        limits, kernel = (ctypes.c_uint32 * 36)(0, 0, 0, 0, 0x2000), ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(_winapi.GetCurrentProcess()))

    def end_group(leader: int) -> None:
        pass

else:
    import fcntl
    import select
    import signal

    APART: dict[str, Any] = {"start_new_session": True}
    DEVICES: tuple[str, ...] = ("/dev/", "/proc/", "/sys/")
    at_fork, split_words, join_words = os.register_at_fork, shlex.split, shlex.join

    def read_at(descriptor: int, buffer: memoryview, offset: int) -> int:
        # Forked processes share the file's position.
        return os.preadv(descriptor, [buffer], offset)

    def has_input(stream: IO[Any], seconds: float = 0) -> bool:
        return bool(select.select([stream], [], [], seconds)[0])

    @contextmanager
    def locked(descriptor: int) -> Iterator[None]:
        fcntl.lockf(descriptor, fcntl.LOCK_EX)
        try:
            yield
        finally:
            fcntl.lockf(descriptor, fcntl.LOCK_UN)

    def lead_group() -> None:
        os.setpgid(0, 0)

    def end_group(leader: int) -> None:
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
