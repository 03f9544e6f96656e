"""Giving every trial the same random draws and the same input, and no window."""

import io
import os
import random
import sys
from collections import Counter
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from lowprec._base.frames import place_of, users_frame
from lowprec._hooks.imports import when_imported

# A process reads these as it starts, or as it imports a package.
ENVIRONMENT = {
    "MPLBACKEND": "agg",
    "QT_QPA_PLATFORM": "offscreen",
    "SDL_VIDEODRIVER": "dummy",
    "BROWSER": "true",
    "DISPLAY": "",
    "WAYLAND_DISPLAY": "",
}
# Trials already fill the cores. These give way to the user's own settings.
DEFAULTS = {"PYTHONHASHSEED": "0"} | {f"{x}_NUM_THREADS": "1" for x in ("OMP", "OPENBLAS", "MKL")}


def fix_draws(draws: int) -> Callable[[], bool]:
    """Seeds the global generators, and any that asks for entropy. Gives: has any been used?"""
    turns: Counter[tuple[str, int]] = Counter()
    seed = random.Random.seed

    def entropy(bits: int) -> int:
        # By the line that asks, so that an import that draws too changes nothing.
        filename, line = place = place_of(users_frame())
        turns[place] += 1
        return random.Random(
            f"{draws} {os.path.basename(filename)} {line} {turns[place]}"
        ).getrandbits(bits)

    def seed_alike(self: Any, a: Any = None, version: int = 2) -> None:
        # Names of temporary files must differ from trial to trial.
        is_fresh = a is None and sys._getframe(2).f_globals.get("__name__") != "tempfile"
        seed(self, entropy(128) if is_fresh else a, version)

    def states() -> Any:
        state: Any = np.random.get_state()  # noqa: NPY002
        return random.getstate(), state[1].tobytes(), state[2]

    random.Random.seed = seed_alike  # type: ignore[method-assign]
    random.seed = random.seed.__self__.seed  # type: ignore[attr-defined]
    np.random.bit_generator.randbits = entropy  # type: ignore[attr-defined]
    random.seed(draws)
    np.random.seed(draws)  # noqa: NPY002
    when_imported("torch", lambda torch: torch.manual_seed(draws))
    first = states()
    return lambda: bool(turns) or states() != first or "torch" in sys.modules


def _without_windows(pyplot: ModuleType) -> None:
    for name in ("show", "pause", "ion", "waitforbuttonpress"):
        setattr(pyplot, name, lambda *args, **kwargs: None)


def _keep_backend(matplotlib: ModuleType) -> None:
    vars(matplotlib)["use"] = lambda *args, **kwargs: None


def close_windows() -> None:
    when_imported("matplotlib", _keep_backend)
    when_imported("matplotlib.pyplot", _without_windows)


class _Unread(io.RawIOBase):
    def __init__(self, on_read: Callable[[], None]) -> None:
        self._on_read = on_read

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 0

    def readinto(self, buffer: Any) -> int:
        self._on_read()
        return 0


def connect_streams(scratch: str, stdin: bytes | None, on_read: Callable[[], None]) -> None:
    """With no input given, `on_read` is called if the program asks for some."""
    with open(os.path.join(scratch, "stdin"), "wb") as file:
        file.write(stdin or b"")
    paths = [file.name, os.devnull, os.path.join(scratch, "stderr")]
    for number, path in enumerate(paths):
        with open(path, "wb" if number else "rb") as stream:
            os.dup2(stream.fileno(), number)
    raw = _Unread(on_read) if stdin is None else io.FileIO(0, closefd=False)
    sys.stdin = io.TextIOWrapper(io.BufferedReader(raw))
