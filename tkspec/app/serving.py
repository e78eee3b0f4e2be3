"""Serve the workbench on the loopback interface."""

from __future__ import annotations

import os
import secrets
import signal
import socket
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote

import shiny
import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from tkspec import limits
from tkspec.app import layout, model_tasks
from tkspec.app.calls import Document
from tkspec.app.guard import Guard
from tkspec.app.sessions import Workbench
from tkspec.app.uploads import Uploads
from tkspec.app.workspace import Draft, as_typed
from tkspec.errors import Location, TkspecError, option, suggest
from tkspec.files import cause_of
from tkspec.spec import bundled_models

_LOOPBACK = "127.0.0.1"


def serve(model: str, port: int, announce: Callable[[str], None], *, opens_browser: bool) -> None:
    """Runs until it is interrupted. `model` is a path or a bundled model's name. `announce` is given the address."""
    uploads = Uploads()
    try:
        bench = Workbench(_first_draft(model, uploads), uploads)
        page = shiny.App(layout.page(), bench.connect)
        with _listening(port) as listener:
            port, token = listener.getsockname()[1], secrets.token_hex(24)
            address = f"http://{_LOOPBACK}:{port}/{token}/"

            def started() -> None:
                announce(address)
                if opens_browser:
                    threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

            config = uvicorn.Config(
                Guard(_application(bench, page, token, started), token, port, cast(Any, page.ui)["html"]),
                log_level="error",
                proxy_headers=False,
                ws_max_size=4 * limits.DATA_FILE_BYTES,
                ws_ping_interval=None,  # a computer that sleeps must not lose its page
                ws_per_message_deflate=False,
                timeout_graceful_shutdown=2,
            )
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # the terminal closes
                signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
            with suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])
    finally:
        uploads.remove()


def _first_draft(model: str, uploads: Uploads) -> Draft:
    """A model with errors opens too, so that they can be mended."""
    path = Path(os.path.realpath(Path(model).parent), Path(model).name)
    if not path.is_file():
        if model not in bundled_models():
            fix = "Check the path." if path.suffix else suggest(model, bundled_models())
            raise TkspecError("there is no such model file or bundled model", Location(model), fix, code="no-such-file")
        document = model_tasks.open_bundled(model, uploads.folder()).document
        assert document
        return Draft(document, document.text)
    if path.suffix.lower() in ("", *model_tasks.MODEL_SUFFIXES):
        return Draft(Document(path.name, path.parent, ""), "", file=path).reread()
    opened = model_tasks.open_file(path, {})
    if not opened.document:
        fix = "Start with no file, and drop this one on the page."
        raise TkspecError("this is a table of measurements, not a model", Location(model), fix, code="bad-option")
    document = replace(opened.document, text=as_typed(opened.document.text))
    return Draft(document, document.text, source=path, notes=opened.notes)


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = f"cannot listen on port {port}: {os.strerror(error.errno).lower() if error.errno else cause_of(error)}"
        raise TkspecError(cause, fix=f"Leave out {option('port')} to get a free one.", code="bad-option") from None


def _application(bench: Workbench, page: shiny.App, token: str, started: Callable[[], None]) -> Starlette:
    async def upload(request: Request) -> Response:
        try:
            await bench.uploads.receive(
                request.path_params["batch"], request.query_params.get("name", ""), request.stream()
            )
        except TkspecError as error:
            first = error.problems[0]
            return JSONResponse([first.message, first.fix, first.code], 413 if error.code == "limit" else 400)
        except ClientDisconnect:
            return Response(status_code=400)
        return Response(status_code=204)

    async def download(request: Request) -> Response:
        space = bench.workspaces.get(request.path_params["workspace"])
        if not space or space.offered[0] != request.path_params["key"]:
            return PlainTextResponse("This download is no longer offered.", 404)
        [(name, content)] = space.offered[1].items()
        headers = {"content-disposition": f"attachment; filename*=UTF-8''{quote(name)}", "cache-control": "no-store"}
        return Response(content, headers=headers, media_type="application/octet-stream")

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        started()
        yield
        bench.close()
        bench.uploads.remove()  # after SIGTERM, uvicorn does not return

    routes = [
        Route("/upload/{batch}", upload, methods=["PUT"]),
        Route("/download/{workspace}/{key}", download),
        Mount("/plotly", StaticFiles(packages=[("plotly", "package_data")])),
        Mount("/session", routes=[]),  # shuts off Shiny's own uploads, which have no limit
        Mount("/static", StaticFiles(directory=Path(__file__).parent / "static")),
        Mount("/", page),
    ]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], lifespan=lifespan)
