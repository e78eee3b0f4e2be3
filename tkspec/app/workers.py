"""Run tasks in other processes. The page then stays alive, and a task can be ended wherever it has got to."""

from __future__ import annotations

import asyncio
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tkspec.errors import Message, TkspecError, command_line
from tkspec.files import cause_of

# A fork of a loaded process is ready at once, but only on Linux is it safe.
_CONTEXT: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
_PROGRESS_SECONDS = 0.1
_pipe: Any = None  # in a worker, the way back
_last_progress = 0.0


@dataclass(frozen=True)
class Task:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Outcome:
    """A task's result, or why it has none."""

    value: Any = None
    problems: tuple[Message, ...] = ()


def prepare() -> None:
    """Start the process from which workers are forked."""
    # Else a file such as `select.py` in the working folder would be imported in place of Python's own.
    os.environ["PYTHONSAFEPATH"] = "1"
    if sys.platform == "linux":
        from multiprocessing import forkserver

        _CONTEXT.set_forkserver_preload(["tkspec.app.warm_up"])
        forkserver.ensure_running()


class Worker:
    """One process, which is started when it is needed. It keeps compiled models from one task to the next."""

    def __init__(self) -> None:
        self._process: _Process | None = None

    async def perform(self, task: Task, progress: Callable[[float], None] = lambda _: None) -> Outcome:
        """Cancelling this ends the process."""
        process = self._process = self._process or _Process()
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(
                process.thread, process.exchange, task, lambda share: loop.call_soon_threadsafe(progress, share)
            )
        except asyncio.CancelledError:
            self._end(process)
            raise
        except (EOFError, OSError):
            self._end(process)
            fix = "It may have run out of memory. Try again, with less to do."
            return Outcome(problems=(Message("the calculation ended without a result", fix=fix, code="worker-lost"),))

    def stop(self) -> None:
        if self._process:
            self._end(self._process)

    def _end(self, process: _Process) -> None:
        process.kill()
        if self._process is process:
            self._process = None


class _Process:
    """Starting a process and waiting for it both block, so they happen on a thread of its own."""

    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1)
        self.pipe, self.far_end = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=_work, args=(self.far_end,), daemon=True)
        self.is_killed = False

    def exchange(self, task: Task, progress: Callable[[float], object]) -> Outcome:
        if self.process.pid is None:
            with self.far_end:
                self.process.start()
        if self.is_killed:  # while it was starting
            self.process.kill()
        self.pipe.send(task)
        while not isinstance(answer := self.pipe.recv(), Outcome):
            progress(answer)
        return answer

    def kill(self) -> None:
        self.is_killed = True
        if self.process.pid is not None:
            self.process.kill()
        self.thread.shutdown(wait=False)


def report_progress(done: int, total: int) -> None:
    """The `progress` of `fit` and `sample`, for a task to hand them."""
    global _last_progress
    if _pipe is not None and time.monotonic() > _last_progress + _PROGRESS_SECONDS:
        _last_progress = time.monotonic()
        _pipe.send(done / max(total, 1))


def attempt(task: Task) -> Outcome:
    try:
        with command_line():  # the page links each flag in a message to its field
            return Outcome(task.function(*task.arguments))
    except TkspecError as error:
        return Outcome(problems=error.problems)
    except MemoryError:
        problem = Message("out of memory", fix="Ask for fewer times, individuals or points.", code="limit")
    except OSError as error:
        problem = Message(f"cannot use a file: {cause_of(error)}", code="cannot-read")
    except Exception as error:
        traceback.print_exc()
        fix = "This is a fault in tkspec. The terminal has the details."
        problem = Message(f"{type(error).__name__}: {error}", fix=fix, code="internal")
    return Outcome(problems=(problem,))


def _work(pipe: Any) -> None:
    global _pipe
    _pipe = pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, which then ends its workers
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _follow_parent() -> None:
    """A server that is killed must not leave a fit running."""
    if parent := multiprocessing.parent_process():
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(0)
