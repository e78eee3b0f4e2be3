"""When tasks run: a `Lane` keeps panes up to date, and a `Job` is started and cancelled by the user."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tkspec.app.workers import Outcome, Task, Worker
from tkspec.errors import Message

# A task that is no longer wanted may take this long to finish. Ending it loses the worker's compiled models.
_PATIENCE_SECONDS = 2.0


@dataclass(frozen=True)
class Shown:
    """The last task that ended, and its problems. `value` is the last good result, which may be an earlier task's."""

    task: Task | None = None
    value: Any = None
    problems: tuple[Message, ...] = ()

    def after(self, task: Task, outcome: Outcome) -> Shown:
        return Shown(task, self.value if outcome.problems else outcome.value, outcome.problems)


class Lane:
    """Works off whatever `wanted` gives that is not shown yet, in order. A state that is passed over is never computed.

    With `pause`, it first waits until nothing has changed for that many seconds.
    """

    def __init__(
        self, wanted: Callable[[], Mapping[str, Task]], finished: Callable[[str], None], pause: float = 0
    ) -> None:
        self.shown: dict[str, Shown] = {}
        self._wanted, self._finished, self._pause = wanted, finished, pause
        self._worker, self._generation = Worker(), 0
        self._running: asyncio.Task[None] | None = None

    def pending(self) -> dict[str, Task]:
        return {name: task for name, task in self._wanted().items() if self.shown.get(name, Shown()).task != task}

    def wake(self) -> None:
        if (self._running is None or self._running.done()) and self.pending():
            self._running = asyncio.create_task(self._catch_up())

    def forget(self) -> None:
        """What is shown, or on its way, is of another model."""
        self.shown, self._generation = {}, self._generation + 1

    def stop(self) -> None:
        if self._running:
            self._running.cancel()
        self._running = None
        self._worker.stop()

    async def _catch_up(self) -> None:
        while pending := self.pending():
            if self._pause:
                await asyncio.sleep(self._pause)
                if pending != self.pending():
                    continue
            (name, task), generation = next(iter(pending.items())), self._generation
            outcome = await self._while_wanted(name, task)
            if outcome and generation == self._generation:
                self.shown[name] = self.shown.get(name, Shown()).after(task, outcome)
                self._finished(name)

    async def _while_wanted(self, name: str, task: Task) -> Outcome | None:
        work = asyncio.create_task(self._worker.perform(task))
        try:
            while not (await asyncio.wait([work], timeout=_PATIENCE_SECONDS))[0]:
                if next(iter(self.pending().items()), None) != (name, task):
                    work.cancel()
                    await asyncio.wait([work])
                    return None
            return work.result()
        finally:
            work.cancel()


class Job:
    """One task at a time. `share` is how much of it is done, if it has said."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.shown, self.was_cancelled = Shown(), False
        self.share: float | None = None
        self._changed, self._worker = changed, Worker()
        self._running: asyncio.Task[None] | None = None

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def start(self, task: Task, then: Callable[[Outcome], None] = lambda _: None) -> None:
        """In place of any task that is running."""
        self.cancel()
        self.shown, self.share, self.was_cancelled = Shown(value=self.shown.value), None, False
        self._running = asyncio.create_task(self._run(task, then))

    def refuse(self, problems: tuple[Message, ...]) -> None:
        self.shown, self.was_cancelled = Shown(value=self.shown.value, problems=problems), False

    def cancel(self) -> None:
        if self._running:
            self._running.cancel()
            self._running, self.was_cancelled = None, True
            self._worker.stop()

    def stop(self) -> None:
        self.cancel()
        self._worker.stop()

    async def _run(self, task: Task, then: Callable[[Outcome], None]) -> None:
        outcome = await self._worker.perform(task, self._advance)
        self.shown, self._running = self.shown.after(task, outcome), None
        then(outcome)
        self._changed()

    def _advance(self, share: float) -> None:
        self.share = share
        self._changed()
