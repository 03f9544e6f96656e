"""Sending trials to this machine's cores or to a Dask cluster, behind a progress bar."""

import sys
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from typing import Any

from lowprec._analysis.trials import server
from lowprec._analysis.trials.messages import Job, Outcome
from lowprec._base import system

_BAR = 24


class OutOfTime(Exception):
    """The pool's deadline has passed."""


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm.addressing import resolve_address
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        resolve_address(address)  # a client that fails on this is slow to close
        return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ValueError(
            f"no Dask scheduler answers at {address}: {error}. Start one, or leave the option out."
        ) from None


class Pool(ExitStack):
    """Its block's end is the end of every process that it has started."""

    def __init__(self, jobs: int | None, scheduler: str | None, *, is_quiet: bool) -> None:
        super().__init__()
        self.runs = 0
        #: For the bar: about how many runs there will be in all.
        self.expected = 0
        self.deadline: float | None = None
        self._study, self._width = uuid.uuid4().hex, 0
        self._is_shown = not is_quiet and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._executor: Executor
        if scheduler is None:
            self._executor = self.enter_context(ThreadPoolExecutor(jobs or system.usable_cores()))
            self.callback(server.close, self._study)
        else:
            client = self.enter_context(_connect(scheduler))
            self._executor = client.get_executor(pure=False)
            self.callback(self._close_workers, client)
        self.callback(self._show, "")

    def _close_workers(self, client: Any) -> None:
        with suppress(Exception):  # the cluster may have gone
            client.run(server.close, self._study)

    def _show(self, text: str) -> None:
        if self._is_shown:
            print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def run(self, jobs: Sequence[Job], purpose: str) -> list[Outcome]:
        futures = [self._executor.submit(server.perform, self._study, job) for job in jobs]
        waiting, total = set(futures), max(self.expected, self.runs + len(jobs))
        try:
            while waiting:
                bar = "#" * (_BAR * self.runs // total)
                self._show(f"[{bar:.<{_BAR}}] {self.runs} runs; {purpose}"[:79])
                if self.deadline is not None and time.monotonic() > self.deadline:
                    raise OutOfTime
                done, waiting = wait(waiting, 0.2, FIRST_COMPLETED)
                self.runs += len(done)
        finally:
            for future in waiting:
                future.cancel()
        return [future.result() for future in futures]
