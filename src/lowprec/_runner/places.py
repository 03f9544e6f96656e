"""Giving each statement its type, where values are kept in float64."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from functools import cache
from itertools import islice
from types import FrameType
from typing import Any

from lowprec import _core
from lowprec._base.frames import Owner, owner_of, place_of
from lowprec._dtypes.registry import format_of
from lowprec._runner.config import Config
from lowprec._runner.sites import Site, type_at
from lowprec._runner.state import Policy
from lowprec._watch.statements import first_line

Line = tuple[str, int]
#: A statement's file and first line, and then those of its callers, from the nearest.
Chain = tuple[Line, ...]


def _outward(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


class Places:
    """One run's. The core asks it once about each instruction."""

    def __init__(self, config: Config, policy: Policy) -> None:
        self.found: dict[Chain, _core.Place] = {}
        self.used_sites: set[Site] = set()
        self._config, self._policy = config, policy
        self._streams: dict[str, object] = {}
        self._real_path = cache(os.path.realpath)
        self._entropy = secrets.randbits(64) if config.seed is None else config.seed

    def restart_streams(self, lineage: tuple[int, ...]) -> None:
        """For a worker, which must not repeat its parent's draws."""
        self._entropy = hash((self._entropy, *lineage))
        for chain, place in self.found.items():
            place.stream = place.stream and self._stream(chain)

    def _line_of(self, frame: FrameType) -> Line:
        filename, line = place_of(frame)
        is_file = not filename.startswith("<")
        return self._real_path(filename) if is_file else filename, first_line(filename, line)

    def _stream(self, chain: Chain) -> object:
        """Each line has its own, so that lowering one leaves the others' draws as they were."""
        name = f"{self._entropy} {os.path.basename(chain[0][0])} {chain[0][1]}"
        if name not in self._streams:
            key = int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:8])
            self._streams[name] = _core.new_stream(key)
        return self._streams[name]

    def __call__(self, frame: FrameType, with_callers: bool) -> Any:
        if owner_of(frame) is not Owner.USER:
            return None
        line, sites = self._line_of(frame), self._config.sites
        if with_callers:
            frames = islice(_outward(frame), 1, _core.CALLER_DEPTH)
            callers = [self._line_of(x) for x in frames if owner_of(x) is Owner.USER]
        elif (self._config.tells_callers_apart and frame.f_code.co_name != "<module>") or any(
            x.caller and x.span.holds(*line) for x in sites
        ):
            return True
        else:
            callers = []
        # A comprehension is called from its own statement.
        chain = tuple(dict.fromkeys([line, *callers]))
        if chain not in self.found:
            policy = self._policy
            if site := type_at(sites, *line, chain[1:]):
                self.used_sites.add(site)
                policy = policy._replace(dtype=site.dtype)
            is_stochastic = format_of("dtype", policy.dtype).rounding.startswith("stochastic")
            self.found[chain] = policy.new_place(self._stream(chain) if is_stochastic else None)
        return self.found[chain]
