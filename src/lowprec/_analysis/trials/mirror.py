"""A mirror of the file system in a scratch folder, which takes all that a trial writes."""

import io
import os
import shutil
import stat
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, wraps
from types import BuiltinFunctionType
from typing import Any

from lowprec._analysis.trials.trees import CopyTree, LinkTree
from lowprec._base import system
from lowprec._hooks.imports import when_imported
from lowprec._watch import workers

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND
# So much of the current folder is copied at once, for writers that do not go through Python.
_EAGER_ENTRIES, _EAGER_BYTES = 500, 2**24
# What each compiled function of `os`, `os.path` and `_winapi` does to its paths.
_USES = {
    **dict.fromkeys(["stat", "access", "statvfs", "exists", "isdir", "isfile"], ("look",)),
    **dict.fromkeys(["listxattr", "getxattr"], ("look",)),
    **dict.fromkeys(["lstat", "readlink", "lexists", "islink"], ("look_at_entry",)),
    **dict.fromkeys(["listdir", "scandir", "chdir"], ("list",)),
    **dict.fromkeys(["chmod", "chown", "utime", "truncate", "setxattr"], ("change",)),
    **dict.fromkeys(["mkdir", "mkfifo"], ("create",)),
    **dict.fromkeys(["remove", "unlink"], ("remove",)),
    "rmdir": ("move",),
    **dict.fromkeys(["rename", "replace", "link"], ("move", "move")),
    "symlink": ("point", "create"),
    "CopyFile2": ("look", "overwrite"),
    "_getfinalpathname": ("look",),
}
# These would show the mirror's own paths.
_NAMERS = ("getcwd", "_getfullpathname", "_getfinalpathname")
_LONG_PATH = "\\\\?\\"
_GUARDED = {"os.remove", "os.rename", "os.rmdir", "os.truncate"}
_PATH_NAMES = ({"path", "src"}, {"dst"})
# Compiled writers, whose first argument is a path.
_LIBRARIES = {"sqlite3": "connect", "netCDF4": "Dataset", "h5py": "File"}


class _Entry:
    """As os.DirEntry, under the name by which the program knows its folder."""

    def __init__(self, entry: os.DirEntry[str], folder: Any) -> None:
        self._entry, self.name = entry, _like(folder, entry.name)
        self.path = os.path.join(folder, self.name)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._entry, name)

    def __fspath__(self) -> Any:
        return self.path


class _Entries(ExitStack):
    def __init__(self, entries: Iterable[_Entry]) -> None:
        super().__init__()
        self._entries = iter(entries)

    def __iter__(self) -> "_Entries":
        return self

    def __next__(self) -> _Entry:
        return next(self._entries)


def _like(given: Any, path: str) -> Any:
    return os.fsencode(path) if isinstance(given, bytes) else path


class Mirror:
    def __init__(self, scratch: str, *, has_links: bool) -> None:
        self._scratch, self._has_links = os.path.realpath(scratch) + os.sep, has_links
        self._tree = (LinkTree if has_links else CopyTree)(self._scratch)
        self._folders: dict[int, str] = {}
        self._lock, self._inside = threading.RLock(), threading.local()
        # Workers share the mirror.
        self._turn = os.open(os.path.join(self._scratch, "lock"), os.O_WRONLY | os.O_CREAT)

    def __reduce__(self) -> tuple[Any, ...]:
        """The process that unpickles it is inside it too."""
        return _join, (self._scratch, self._has_links)

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        """The mirror's own calls get the paths that they give."""
        with self._lock, system.locked(self._turn):
            self._inside.is_ = True
            try:
                yield
            finally:
                self._inside.is_ = False

    def _is_path(self, given: Any) -> bool:
        is_own = getattr(self._inside, "is_", False)
        return isinstance(given, str | bytes | os.PathLike) and not is_own

    def place_for(self, given: Any, use: str, folder: int | None = None) -> Any:
        """What to hand to the system for this path."""
        if not self._is_path(given) or not (path := os.fsdecode(given)):
            return given
        tree = self._tree
        if use == "point":
            return tree.inside(path) if os.path.isabs(path) else given
        with self._at_work():
            start = os.getcwd() if folder is None else self._folders[folder]
            whole = os.path.join(start, path.removeprefix(_LONG_PATH))
            if whole.startswith(self._scratch) and not whole.startswith(tree.root):
                return whole
            if (real := os.path.abspath(tree.outside(whole))).startswith(system.DEVICES):
                return real
            place = tree.located(whole, use)
        # The current folder is in the mirror, so a relative path can stay as it was written.
        is_the_same = use != "look_at_entry" if self._has_links else place == tree.inside(real)
        if folder is None and whole.endswith(path) and not os.path.isabs(path) and is_the_same:
            return given
        return _like(given, place)

    def _scandir(self, theirs: Any, path: Any = None) -> Any:
        """Without links, a folder's entries lie in two places."""
        given = os.curdir if path is None else path
        if not self._is_path(given):
            return theirs(path)
        place = os.fsdecode(self.place_for(given, "list"))
        with self._at_work(), theirs(place) as own:
            entries = {x.name: x for x in own}
            folder = self._tree.inside(os.path.abspath(place))
            if names := dict(self._tree.untouched_in(folder)):
                with theirs(self._tree.outside(folder)) as real:
                    entries = {x.name: x for x in real if x.name in names} | entries
        return _Entries(_Entry(x, os.fspath(given)) for x in entries.values())

    def _listdir(self, theirs: Any, path: Any = None) -> Any:
        is_path = self._is_path(os.curdir if path is None else path)
        return [x.name for x in os.scandir(path)] if is_path else theirs(path)

    def _unmoved(self, function: Any) -> Callable[..., Any]:
        def outside(*args: Any) -> Any:
            path = os.fsdecode(found := function(*args)).removeprefix(_LONG_PATH)
            is_inside = path.startswith(self._tree.root)
            return _like(found, self._tree.outside(path)) if is_inside else found

        return outside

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
            untouched = list(self._tree.untouched_in(folders.popleft()))
            entries += len(untouched)
            for name, real in untouched[:_EAGER_ENTRIES]:
                with suppress(OSError):
                    if name[0] in "._" or os.path.islink(real):
                        continue
                    found = os.stat(real)
                    if stat.S_ISDIR(found.st_mode):
                        if not self._scratch.startswith(real + os.sep):
                            folders.append(self._tree.located(real, "change"))
                    elif size + found.st_size < _EAGER_BYTES and stat.S_ISREG(found.st_mode):
                        size += found.st_size
                        if os.access(real, os.R_OK):
                            self._tree.located(real, "change")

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
        self._copy_eagerly(start := self._tree.located(folder, "change"))
        os.chdir(start)
        self.take_over()

    def take_over(self) -> None:
        """Replaces the functions that take paths."""
        workers.passengers.append(self)
        compiled: dict[str, Any] = {
            name: found
            for module in (sys.modules.get("_winapi"), os.path, os)
            for name in (*_USES, *_NAMERS)
            if isinstance(found := getattr(module, name, None), BuiltinFunctionType)
        }
        ours = {x: self._moved(x, _USES[name]) for name, x in compiled.items() if name in _USES}
        ours |= {
            x: self._unmoved(ours.get(x, x)) for name, x in compiled.items() if name in _NAMERS
        }
        if not self._has_links:
            ours[os.scandir] = wraps(os.scandir)(partial(self._scandir, os.scandir))
            ours[os.listdir] = wraps(os.listdir)(partial(self._listdir, os.listdir))
        ours[io.open] = wraps(io.open)(partial(self._open, io.open))
        ours[os.open] = wraps(os.open)(partial(self._os_open, os.open))
        for known in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
            known |= {ours[x] for x in known & ours.keys()}
        # Modules have imported them by name.
        for name, module in list(sys.modules.items()):
            names = getattr(module, "__dict__", {}) if name not in (os.name, "_io") else {}
            for key, value in list(names.items()):
                if type(value) is BuiltinFunctionType and value.__module__ and value in ours:
                    names[key] = ours[value]
        # It compares a folder's identity before and after it opens it.
        shutil.rmtree = self._moved(shutil.rmtree, ("move",))  # type: ignore[assignment]
        for package, name in _LIBRARIES.items():
            when_imported(package, partial(self._tell_library, name))
        sys.addaudithook(self._guard)


def _join(scratch: str, has_links: bool) -> None:
    Mirror(scratch, has_links=has_links).take_over()
