"""Join each connection to its tab's workspace, and keep its page in step."""

from __future__ import annotations

import asyncio
import traceback
from contextlib import suppress
from typing import Any

from shiny import Inputs, Outputs, Session, reactive

from tkspec.app.actions import Actions
from tkspec.app.panes import State, state_of
from tkspec.app.uploads import Uploads
from tkspec.app.workspace import Draft, Edits, Workspace
from tkspec.errors import TkspecError

_RELOAD_SECONDS = 60  # a tab that has not come back by then is taken as closed, and its work is stopped
_KEPT_CLOSED = 20


class Workbench:
    """`first` is what a new tab starts with."""

    def __init__(self, first: Draft, uploads: Uploads) -> None:
        self.first, self.uploads = first, uploads
        self.workspaces: dict[str, Workspace] = {}
        self._closing: dict[str, asyncio.TimerHandle] = {}

    def connect(self, input: Inputs, output: Outputs, session: Session) -> None:
        """Shiny's server function. The page's first event names the workspace that it had, if any."""
        link: _Link | None = None

        @reactive.effect
        @reactive.event(input.event)
        def _() -> None:
            nonlocal link
            action, *arguments = input.event()
            if link:
                link.act(action, arguments)
            elif action == "join":
                link = _Link(self._workspace(arguments[0]), session)

        @session.on_ended
        def _leave() -> None:
            if link:
                link.close()
                self._close_later(link.space)

    def close(self) -> None:
        for each in self.workspaces.values():
            each.stop()

    def _workspace(self, name: str) -> Workspace:
        if timer := self._closing.pop(name, None):
            timer.cancel()
        known = self.workspaces.get(name)
        space = self._new() if known is None else known.copy() if known.listener else known
        self.workspaces[space.id] = space
        return space

    def _new(self) -> Workspace:
        """A file may have been saved since it was opened, by another tab or another program."""
        with suppress(TkspecError):
            self.first = self.first.reread()
        return Workspace(Edits(self.first), self.uploads)

    def _close_later(self, space: Workspace) -> None:
        self._closing[space.id] = asyncio.get_running_loop().call_later(_RELOAD_SECONDS, space.stop)
        for name in list(self._closing)[:-_KEPT_CLOSED]:
            self._closing.pop(name).cancel()
            self.workspaces.pop(name).stop()


class _Link:
    def __init__(self, space: Workspace, session: Session) -> None:
        self.space, self._actions, self._session = space, Actions(space), session
        self._sent: State = {"page": {"download": state_of(space)["page"]["download"]}}  # a reload must not repeat it
        self._is_behind = asyncio.Event()
        self._sending = asyncio.create_task(self._keep_in_step())
        space.listener = self._is_behind.set
        space.changed()

    def act(self, action: str, arguments: list[Any]) -> None:
        # What the page has just said must not be sent back, for the user may have typed on.
        if action in ("enter", "slide"):
            self._sent.setdefault("entries" if action == "enter" else "sliders", {})[arguments[0]] = arguments[1]
        elif action == "type":
            self._sent["page"]["editor"] = {"text": arguments[0], "revision": arguments[1]}
        self._actions(action, arguments)

    def close(self) -> None:
        self.space.listener = None
        self._sending.cancel()

    async def _keep_in_step(self) -> None:
        try:
            await self._send_changes()
        except Exception:  # the page must say that it is cut off, and not go on showing old results
            traceback.print_exc()
            await asyncio.shield(self._session.close())

    async def _send_changes(self) -> None:
        while await self._is_behind.wait():
            self._is_behind.clear()
            state, changes = state_of(self.space), {}
            for kind, parts in state.items():
                known = self._sent.get(kind, {})
                changes[kind] = {name: each for name, each in parts.items() if name not in known or known[name] != each}
            self._sent = state
            if any(changes.values()):
                await self._session.send_custom_message("state", dict(changes))
