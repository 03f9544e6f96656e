"""A worker's records, in files that are up to date at every moment: it may be killed at any."""

import os
import pickle
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lowprec._watch.recorder import Fact, Key, Recorder

_COUNTERS_PER_FILE = 1 << 16


class Journal:
    """Counters lie in mapped files. A log says which is whose, and holds the facts."""

    def __init__(self, folder: str) -> None:
        self._log, self._name = tempfile.mkstemp(".log", dir=folder)
        self._lock, self._used, self._files = threading.Lock(), _COUNTERS_PER_FILE, 0

    def counters(self, key: Key, count: int) -> NDArray[np.uint64]:
        with self._lock:
            if self._used + count > _COUNTERS_PER_FILE:
                self._used, self._files = 0, self._files + 1
                try:
                    self._map: NDArray[np.uint64] = np.memmap(
                        f"{self._name}.{self._files}", np.uint64, "w+", shape=_COUNTERS_PER_FILE
                    )
                except FileNotFoundError:  # the run has ended, and this worker has not
                    self._map = np.zeros(_COUNTERS_PER_FILE, np.uint64)
            part = slice(self._used, self._used + count)
            self._used += count
            self.state(("counters", key, self._files, part))
            return np.asarray(self._map[part])

    def state(self, fact: Fact) -> None:
        os.write(self._log, pickle.dumps(fact))


def merge_journals(folder: str, recorder: Recorder) -> None:
    for log in sorted(Path(folder).glob("*.log")):
        files = {
            int(x.suffix[1:]): np.fromfile(x, np.uint64) for x in log.parent.glob(f"{log.name}.*")
        }
        with log.open("rb") as entries, suppress(EOFError, pickle.UnpicklingError, KeyError):
            while True:
                fact = pickle.load(entries)
                if fact[0] == "counters":
                    recorder.absorb({fact[1]: files[fact[2]][fact[3]]}, {})
                else:
                    recorder.state(*fact)
