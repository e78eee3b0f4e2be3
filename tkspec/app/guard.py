"""Let only the user's own page in: other sites in the same browser, and other users of the computer, get 403."""

from __future__ import annotations

import base64
import hashlib
import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_REFUSAL = "This is not the workbench's address. Use the whole of the one that `tkspec app` has printed.\n"


class Guard:
    """The token is the first part of every path. A cookie would also be sent to every other port of this computer."""

    def __init__(self, inner: ASGIApp, token: str, port: int, page: str) -> None:
        """`page` is the HTML that is served. It holds nothing of the user's, so its own scripts may run."""
        digests = (hashlib.sha256(each.encode()).digest() for each in re.findall("<script>(.*?)</script>", page, re.S))
        self.scripts = " ".join(["'self'", *(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests)])
        self.inner, self.token = inner, token.encode()
        self.hosts = [f"{name}{'' if port == 80 else f':{port}'}" for name in ("127.0.0.1", "localhost")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.inner(scope, receive, send)
        elif self._admits(scope):
            await self.inner(scope, receive, _with_policy(send, Headers(scope=scope)["host"], self.scripts))
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, this is a 403
        else:
            await PlainTextResponse(_REFUSAL, 403)(scope, receive, send)

    def _admits(self, scope: Scope) -> bool:
        headers, given = Headers(scope=scope), scope["path"].removeprefix("/").partition("/")[0]
        hosts = headers.getlist("host")
        return (
            secrets.compare_digest(given.encode(errors="replace"), self.token)
            and len(hosts) == 1
            and hosts[0] in self.hosts
            and all(origin == f"http://{hosts[0]}" for origin in headers.getlist("origin"))
        )


def _with_policy(send: Send, host: str, scripts: str) -> Send:
    """The browser then runs no script but those served here, and sends nothing to any other host."""
    policy = (
        f"default-src 'none'; script-src {scripts}; style-src 'self' 'unsafe-inline'; font-src 'self'; "
        f"img-src 'self' data: blob:; connect-src 'self' ws://{host}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    added = {"content-security-policy": policy, "referrer-policy": "same-origin", "x-content-type-options": "nosniff"}

    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message).update(added)
        await send(message)

    return sending
