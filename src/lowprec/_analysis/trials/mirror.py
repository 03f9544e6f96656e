"""A mirror of the file system in a scratch folder, which takes all that a trial writes.

The mirror starts as links to the real files. A link that leads out of it is replaced when what it
stands for is about to change: by a copy, or by a folder of such links.
"""

import builtins
import fcntl
import io
import os
import shutil
import stat
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any

from lowprec._hooks.imports import when_imported
from lowprec._runner import workers

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_DEVICES = ("/dev/", "/proc/", "/sys/")
# So much of the current folder is copied at once, for writers that do not go through Python.
_EAGER_ENTRIES, _EAGER_BYTES = 500, 2**24
# What each function of `os` does to its paths: look, list, change, or change the entry itself.
_USES = {
    **dict.fromkeys(["stat", "access", "statvfs"], ("look",)),
    **dict.fromkeys(["lstat", "readlink"], ("look_at_entry",)),
    **dict.fromkeys(["listdir", "scandir", "chdir"], ("list",)),
    **dict.fromkeys(["chmod", "chown", "utime", "truncate", "setxattr"], ("change",)),
    **dict.fromkeys(["mkdir", "mkfifo", "remove", "unlink"], ("replace",)),
    "rmdir": ("move",),
    **dict.fromkeys(["rename", "replace", "link"], ("move", "move")),
    "symlink": ("point", "replace"),
}
_GUARDED = {"os.remove", "os.rename", "os.rmdir", "os.truncate"}
_PATH_NAMES = ({"path", "src"}, {"dst"})
# Compiled writers, whose first argument is a path.
_LIBRARIES = {"sqlite3": "connect", "netCDF4": "Dataset", "h5py": "File"}


class Mirror:
    def __init__(self, scratch: str) -> None:
        self._scratch = os.path.realpath(scratch) + os.sep
        self._root = os.path.join(self._scratch, "root")
        self._folders: dict[int, str] = {}
        self._lock, self._inside = threading.RLock(), threading.local()
        # Workers share the mirror.
        self._turn = os.open(os.path.join(self._scratch, "lock"), os.O_WRONLY | os.O_CREAT)
        if not os.path.exists(self._root):
            self._fill(self._root, os.sep)

    def __reduce__(self) -> tuple[Any, ...]:
        """The process that unpickles it is inside it too."""
        return _join, (self._scratch,)

    def _fill(self, folder: str, real: str) -> None:
        os.mkdir(folder)
        with suppress(OSError), os.scandir(real) as entries:
            for entry in entries:
                # The user's own links lead into the mirror.
                own = entry.is_symlink() and self._root + os.path.realpath(entry.path)
                os.symlink(own or entry.path, os.path.join(folder, entry.name))

    def _original(self, path: str) -> str | None:
        """Where it leads, if it is one of the mirror's links."""
        target = os.readlink(path) if os.path.islink(path) else ""
        return target if os.path.isabs(target) and not target.startswith(self._scratch) else None

    def _make_own(self, path: str, *, keeps_contents: bool = True) -> None:
        if (real := self._original(path)) and (os.path.isdir(real) or os.path.isfile(real)):
            os.remove(path)
            if os.path.isdir(real):
                self._fill(path, real)
            elif keeps_contents:
                shutil.copy2(real, path)

    def _reach(self, path: str, *, follows: bool, depth: int = 0) -> str:
        """Its place in the mirror, with each folder on the way made the mirror's own."""
        place, names = self._root, [x for x in path.removeprefix(self._root).split(os.sep) if x]
        for i, name in enumerate(names, 1):
            if name in (".", ".."):
                place = os.path.dirname(place) if name == ".." and place != self._root else place
                continue
            place, is_last = os.path.join(place, name), i == len(names)
            is_users_link = os.path.islink(place) and not self._original(place)
            if is_users_link and (follows or not is_last) and depth < 40:
                target = os.path.join(os.path.dirname(place), os.readlink(place))
                place = self._reach(target, follows=True, depth=depth + 1)
            if not is_last:
                self._make_own(place)
        return place

    def _located(self, path: str, use: str) -> str:
        """`path` is absolute."""
        if use.startswith("look"):
            place = self._root + path.removeprefix(self._root)
            if use == "look_at_entry":
                return self._original(place) or place
            # An untouched file keeps its own name, which the program may show or hand on.
            is_same = os.path.realpath(place) == os.path.realpath(path)
            return (
                path if is_same or not (os.path.lexists(place) or os.path.lexists(path)) else place
            )
        place = self._reach(path, follows=use not in ("replace", "move"))
        if use != "replace" and (use != "list" or os.path.isdir(place)):
            self._make_own(place, keeps_contents=use != "overwrite")
        if use == "list" and os.path.isdir(place):
            # A walk would not enter a link.
            for name in os.listdir(place):
                if os.path.isdir(child := os.path.join(place, name)):
                    self._make_own(child)
        return place

    def place_for(self, given: Any, use: str, folder: int | None = None) -> Any:
        """What to hand to the system for this path."""
        if not isinstance(given, str | bytes | os.PathLike) or getattr(self._inside, "is_", False):
            return given
        path = os.fsdecode(given)
        if use == "point":
            return self._root + path.removeprefix(self._root) if os.path.isabs(path) else given
        with self._lock:
            self._inside.is_ = True
            try:
                fcntl.lockf(self._turn, fcntl.LOCK_EX)
                start = os.getcwd() if folder is None else self._folders[folder]
                whole = os.path.join(start, path)
                is_scratch = whole.startswith(self._scratch) and not whole.startswith(self._root)
                if not path or is_scratch or whole.removeprefix(self._root).startswith(_DEVICES):
                    return whole if path else given
                place = self._located(whole, use)
            finally:
                self._inside.is_ = False
                fcntl.lockf(self._turn, fcntl.LOCK_UN)
        # The current folder is in the mirror, so a relative path can stay as it was written.
        if folder is None and not os.path.isabs(path) and use != "look_at_entry":
            return given
        return os.fsencode(place) if isinstance(given, bytes) else place

    def _moved(self, function: Any, uses: tuple[str, ...]) -> Callable[..., Any]:
        @wraps(function)
        def in_mirror(*args: Any, **kwargs: Any) -> Any:
            given = list(args)
            for i, use in enumerate(uses):
                keys = ["dir_fd"] * (use != "point") + [("src_dir_fd", "dst_dir_fd")[i]]
                folder = next(
                    (x for x in (kwargs.pop(k, None) for k in keys) if x is not None), None
                )
                if use == "look" and kwargs.get("follow_symlinks") is False:
                    use = "look_at_entry"
                if i < len(given):
                    given[i] = self.place_for(given[i], use, folder)
                for name in _PATH_NAMES[i] & kwargs.keys():
                    kwargs[name] = self.place_for(kwargs[name], use, folder)
            return function(*given, **kwargs)

        return in_mirror

    def _open(self, theirs: Any, file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
        use = "overwrite" if "w" in mode else "change" if set(mode) & set("ax+") else "look"
        # An opener goes through os.open.
        path = file if kwargs.get("opener") else self.place_for(file, use)
        return theirs(path, mode, *args, **kwargs)

    def _os_open(
        self, theirs: Any, path: Any, flags: int, mode: int = 0o777, *, dir_fd: int | None = None
    ) -> int:
        place = self.place_for(path, "look", dir_fd)
        if flags & _WRITING or os.path.isdir(place):
            place = self.place_for(path, "change" if flags & _WRITING else "list", dir_fd)
        descriptor: int = theirs(place, flags, mode)
        self._folders[descriptor] = os.path.abspath(place)
        return descriptor

    def _guard(self, event: str, args: tuple[Any, ...]) -> None:
        """For ways to change a file that have not been replaced."""
        if event == "open" and args[2] & _WRITING:
            uses: tuple[str, ...] = ("change",)
        elif event in _GUARDED:
            uses = _USES[event.removeprefix("os.")]
        else:
            return
        for path, use in zip(args, uses, strict=False):
            if (place := self.place_for(path, use)) is not path and place != os.fspath(path):
                raise PermissionError(
                    f"a trial may not change {path!r} in this way: use open or os"
                )

    def _copy_eagerly(self, start: str) -> None:
        folders, entries, size = deque([start]), 0, 0
        while folders and entries < _EAGER_ENTRIES:
            names = sorted(os.listdir(folder := folders.popleft()))
            entries += len(names)
            for path in (os.path.join(folder, x) for x in names[:_EAGER_ENTRIES]):
                with suppress(OSError):
                    if not (real := self._original(path)) or os.path.basename(path)[0] in "._":
                        continue
                    found = os.stat(real)
                    if stat.S_ISDIR(found.st_mode) and not self._scratch.startswith(real + os.sep):
                        self._make_own(path)
                        folders.append(path)
                    elif size + found.st_size < _EAGER_BYTES and os.access(real, os.R_OK):
                        size += found.st_size
                        self._make_own(path)

    def _tell_library(self, name: str, module: Any) -> None:
        theirs = getattr(module, name)

        def place(path: Any, mode: Any) -> Any:
            is_special = str(path).startswith((":", "file:"))
            return path if is_special else self.place_for(path, "look" if mode == "r" else "change")

        def connect(database: Any, *args: Any, **kwargs: Any) -> Any:
            return theirs(place(database, None), *args, **kwargs)

        def start(self: Any, name: Any, mode: str = "r", *args: Any, **kwargs: Any) -> None:
            theirs.__init__(self, place(name, mode), mode, *args, **kwargs)

        if isinstance(theirs, type):
            members = {"__init__": start, "__module__": theirs.__module__}
            setattr(module, name, type(theirs)(name, (theirs,), members))
        else:
            setattr(module, name, wraps(theirs)(connect))

    def enter(self, folder: str) -> None:
        """For the rest of this process's life, with that as its current folder."""
        self._make_own(start := self._reach(folder, follows=True))
        self._copy_eagerly(start)
        os.chdir(start)
        self.take_over()

    def take_over(self) -> None:
        """Replaces the functions that take paths."""
        workers.passengers.append(self)
        getcwd = os.getcwd
        ours: dict[Any, Any] = {
            getattr(os, name): self._moved(getattr(os, name), uses)
            for name, uses in _USES.items()
            if hasattr(os, name)
        }
        ours[io.open] = wraps(io.open)(partial(self._open, io.open))
        ours[os.open] = wraps(os.open)(partial(self._os_open, os.open))
        ours[getcwd] = lambda: getcwd().removeprefix(self._root) or os.sep
        for known in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
            known |= {ours[x] for x in known & ours.keys()}
        # Modules have imported them by name.
        for name, module in list(sys.modules.items()):
            names = getattr(module, "__dict__", {}) if name not in ("posix", "_io") else {}
            for key, value in list(names.items()):
                if type(value) is type(builtins.len) and value.__module__ and value in ours:
                    names[key] = ours[value]
        # It compares a folder's identity before and after it opens it.
        shutil.rmtree = self._moved(shutil.rmtree, ("move",))  # type: ignore[assignment]
        for package, name in _LIBRARIES.items():
            when_imported(package, partial(self._tell_library, name))
        sys.addaudithook(self._guard)


def _join(scratch: str) -> None:
    Mirror(scratch).take_over()
