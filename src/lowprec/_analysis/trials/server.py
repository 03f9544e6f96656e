"""A process that starts one trial at a time, and forks it with the program's packages imported.

Where there is no fork, each trial is a fresh Python.
"""

import atexit
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from lowprec._analysis.trials import child, surroundings
from lowprec._analysis.trials.messages import Failure, Job, Outcome
from lowprec._base import system

# The current folder is kept off the path until the program starts, since it may hide a module.
_START = (
    "import sys; del sys.path[: not sys.flags.safe_path]\n"
    "from lowprec._analysis.trials import server; server."
)
_JOB = "job"
# By process. The program's own forks must not deliver.
_endings: dict[int, Callable[[], None]] = {}


class _Fork:
    """With as much of Popen as is needed."""

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        ended, found = os.waitpid(self.pid, os.WNOHANG)
        return os.waitstatus_to_exitcode(found) if ended else None

    def kill(self) -> None:
        os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        os.waitpid(self.pid, 0)


def _spawned(job: Job, scratch: str) -> subprocess.Popen[bytes]:
    with open(os.path.join(scratch, _JOB), "wb") as file:
        pickle.dump(job, file)
    words = [sys.executable, "-c", f"{_START}begin_spawned({scratch!r})"]
    return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def _wait_for(trial: _Fork | subprocess.Popen[bytes], requests: IO[bytes]) -> int | None:
    """Its status, or None if the client has gone. Whatever it has started is ended too."""
    status = None
    while status is None and not system.has_input(requests, 0.005):
        status = trial.poll()
    system.end_group(trial.pid)
    if status is None:
        trial.kill()
        trial.wait()
    return status


def _outcome_in(scratch: str, status: int) -> Outcome:
    try:
        with open(os.path.join(scratch, child.OUTCOME), "rb") as file:
            outcome: Outcome = pickle.load(file)
    except (OSError, EOFError, pickle.UnpicklingError):
        how = f"status {status}" if status >= 0 else signal.Signals(-status).name
        outcome = Outcome(Failure(f"ends its process abruptly, with {how}"))
    with suppress(OSError), open(os.path.join(scratch, "stderr"), "rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 600, 0))
        outcome.errors = file.read().decode(errors="replace").strip()
    return outcome


def _warm(imports: tuple[str, ...]) -> None:
    for name in imports:
        with suppress(Exception):
            import_module(name)


def _deliver_at_exit() -> None:
    """Registered first, that runs last."""
    atexit.register(lambda: _endings.get(os.getpid(), int)())


def _begin(job: Job, scratch: str) -> None:
    system.lead_group()
    sys.path[:0] = [""] * (not sys.flags.safe_path)
    own = os.getpid()
    _endings[own] = child.start(job, scratch)


def begin_spawned(scratch: str) -> None:
    _deliver_at_exit()
    with open(os.path.join(scratch, _JOB), "rb") as file:
        job = pickle.load(file)
    _begin(job, scratch)


def serve() -> None:
    """Until stdin is closed. In a forked child it returns, and Python ends as it always does."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for number in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), number)
    _deliver_at_exit()
    while requests.peek(1):
        job, scratch = pickle.load(requests), tempfile.mkdtemp(prefix="lowprec-")
        if job.is_forked and not (process := os.fork()):
            requests.close()
            replies.close()
            _begin(job, scratch)
            return
        status = _wait_for(_Fork(process) if job.is_forked else _spawned(job, scratch), requests)
        outcome = None if status is None else _outcome_in(scratch, status)
        shutil.rmtree(scratch, ignore_errors=True)
        if outcome is None:
            break
        with suppress(BrokenPipeError):
            pickle.dump(outcome, replies)
            replies.flush()
        _warm(outcome.imports if job.is_forked else ())
    os._exit(0)


_lock = threading.Lock()
# By study: all its servers in this process, and the idle ones.
_servers: dict[str, list[Any]] = defaultdict(list)
_idle: dict[str, list[Any]] = defaultdict(list)
_closed: set[str] = set()


def perform(study: str, job: Job) -> Outcome:
    """What an executor is given to run, in a thread here or in a worker of a cluster."""
    with _lock:
        if study in _closed:
            raise RuntimeError("the study has ended")
        if _idle[study]:
            server = _idle[study].pop()
        else:
            # It must not see Ctrl-C, which is the client's to act on.
            server = subprocess.Popen(
                [sys.executable, "-c", f"{_START}serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=job.folder,
                env=surroundings.DEFAULTS | os.environ | surroundings.ENVIRONMENT,
                **system.APART,
            )
            _servers[study].append(server)
    try:
        pickle.dump(job, server.stdin)
        server.stdin.flush()
        outcome: Outcome = pickle.load(server.stdout)
    except (OSError, ValueError, EOFError) as error:
        raise RuntimeError(
            f"the process for trials has ended. Check that {sys.executable} can import lowprec, "
            "and that there is memory to spare."
        ) from error
    with _lock:
        _idle[study].append(server)
    return outcome


def close(study: str) -> None:
    """Ends its servers in this process, and any trial that they are running."""
    with _lock:
        _closed.add(study)
        _idle.pop(study, None)
        servers = _servers.pop(study, [])
    for server in servers:
        with suppress(OSError):
            server.stdin.close()
    for server in servers:
        server.wait()
        server.stdout.close()
