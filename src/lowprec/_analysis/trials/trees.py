"""Two ways for a mirror to hold a trial's view of the files: by links, and with none.

Each maps an absolute path, and what is about to be done to it, to the path to use. The uses are
look, look_at_entry, list, change, overwrite, create, remove and move.
"""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from urllib.parse import quote, unquote

_OF_THE_ENTRY = ("look_at_entry", "create", "remove", "move")


class Tree:
    def __init__(self, scratch: str) -> None:
        self.scratch, self.root = scratch, os.path.join(scratch, "root")

    def inside(self, path: str) -> str:
        drive, rest = os.path.splitdrive(self.outside(path))
        return self.root + (os.sep + quote(drive, safe="") if drive else "") + rest

    def outside(self, path: str) -> str:
        if not path.startswith(self.root):
            return path
        rest = path.removeprefix(self.root) or os.sep
        if not os.path.splitdrive(self.root)[0]:
            return rest
        drive, _, rest = rest[1:].partition(os.sep)
        return unquote(drive) + os.sep + rest

    def located(self, path: str, use: str) -> str:
        raise NotImplementedError

    def untouched_in(self, folder: str) -> Iterator[tuple[str, str]]:
        """For a folder of the mirror's: each name that still stands for a real path, with that."""
        raise NotImplementedError


class LinkTree(Tree):
    """It starts as links to the real files, which compiled code can follow too.

    A link that leads out of it is replaced when what it stands for is about to change: by a copy,
    or by a folder of such links.
    """

    def __init__(self, scratch: str) -> None:
        super().__init__(scratch)
        if not os.path.exists(self.root):
            self._fill(self.root, os.sep)

    def _fill(self, folder: str, real: str) -> None:
        os.mkdir(folder)
        with suppress(OSError), os.scandir(real) as entries:
            for entry in entries:
                # The user's own links lead into the mirror.
                own = entry.is_symlink() and self.root + os.path.realpath(entry.path)
                os.symlink(own or entry.path, os.path.join(folder, entry.name))

    def _original(self, path: str) -> str | None:
        """Where it leads, if it is one of the mirror's links."""
        target = os.readlink(path) if os.path.islink(path) else ""
        return target if os.path.isabs(target) and not target.startswith(self.scratch) else None

    def _make_own(self, path: str, *, keeps_contents: bool = True) -> None:
        if (real := self._original(path)) and (os.path.isdir(real) or os.path.isfile(real)):
            os.remove(path)
            if os.path.isdir(real):
                self._fill(path, real)
            elif keeps_contents:
                shutil.copy2(real, path)

    def _reach(self, path: str, *, follows: bool, depth: int = 0) -> str:
        """Its place in the mirror, with each folder on the way made the mirror's own."""
        place, names = self.root, [x for x in path.removeprefix(self.root).split(os.sep) if x]
        for i, name in enumerate(names, 1):
            if name in (".", ".."):
                place = os.path.dirname(place) if name == ".." and place != self.root else place
                continue
            place, is_last = os.path.join(place, name), i == len(names)
            is_users_link = os.path.islink(place) and not self._original(place)
            if is_users_link and (follows or not is_last) and depth < 40:
                target = os.path.join(os.path.dirname(place), os.readlink(place))
                place = self._reach(target, follows=True, depth=depth + 1)
            if not is_last:
                self._make_own(place)
        return place

    def located(self, path: str, use: str) -> str:
        if use.startswith("look"):
            place = self.inside(path)
            if use == "look_at_entry":
                return self._original(place) or place
            # An untouched file keeps its own name, which the program may show or hand on.
            is_same = os.path.realpath(place) == os.path.realpath(path)
            return (
                path if is_same or not (os.path.lexists(place) or os.path.lexists(path)) else place
            )
        place = self._reach(path, follows=use not in _OF_THE_ENTRY)
        if use not in ("create", "remove") and (use != "list" or os.path.isdir(place)):
            self._make_own(place, keeps_contents=use != "overwrite")
        if use == "list" and os.path.isdir(place):
            # A walk would not enter a link.
            for name in os.listdir(place):
                if os.path.isdir(child := os.path.join(place, name)):
                    self._make_own(child)
        return place

    def untouched_in(self, folder: str) -> Iterator[tuple[str, str]]:
        for name in sorted(os.listdir(folder)):
            if real := self._original(os.path.join(folder, name)):
                yield name, real


class CopyTree(Tree):
    """It holds only copies, and marks for the real paths that no longer show through."""

    def __init__(self, scratch: str) -> None:
        super().__init__(scratch)
        os.makedirs(marks := os.path.join(scratch, "hidden"), exist_ok=True)
        self._marks = marks

    def _mark_of(self, path: str) -> str:
        name = hashlib.sha256(os.fsencode(os.path.normcase(path))).hexdigest()[:32]
        return os.path.join(self._marks, name)

    def _hide(self, path: str) -> None:
        open(self._mark_of(path), "w").close()

    def _shows(self, path: str) -> bool:
        return os.path.lexists(path) and not any(
            os.path.exists(self._mark_of(x)) for x in (path, *map(str, PurePath(path).parents))
        )

    def _resolved(self, path: str, *, follows: bool) -> str:
        folder, name = os.path.split(path)
        if name:
            path = os.path.join(self._resolved(folder, follows=True), name)
        return os.path.realpath(path) if follows and self._shows(path) else path

    def _take(self, path: str, use: str) -> None:
        """Makes it the mirror's own, if it is still the real one."""
        place = self.inside(path)
        if not self._shows(path):
            return
        if os.path.isdir(path) and not os.path.islink(path):
            os.makedirs(place, exist_ok=True)
            if use != "move":
                return
            for _, real in list(self.untouched_in(place)):
                self._take(real, use)
        elif use in ("overwrite", "remove"):
            open(place, "w").close()
        elif use == "list" or not os.path.exists(path):
            return
        elif os.path.isdir(path):
            shutil.copytree(path, place)
        else:
            shutil.copy2(path, place)
        self._hide(path)

    def located(self, path: str, use: str) -> str:
        path = self._resolved(
            os.path.normpath(self.outside(path)), follows=use not in _OF_THE_ENTRY
        )
        if not use.startswith("look"):
            self._take(os.path.dirname(path), "list")
            self._take(path, use)
        place = self.inside(path)
        if use in ("list", "look", "look_at_entry") and not os.path.lexists(place):
            return path if self._shows(path) or not os.path.lexists(path) else place
        return place

    def untouched_in(self, folder: str) -> Iterator[tuple[str, str]]:
        if self._shows(real := self.outside(folder)):
            with suppress(OSError):
                for name in sorted(os.listdir(real)):
                    if not os.path.exists(self._mark_of(path := os.path.join(real, name))):
                        yield name, path
