"""Put the pages together, and serve them to this machine alone."""

import socket
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from mpmdb.app import compare, generate, model
from mpmdb.ground.errors import MpmdbError
from mpmdb.model import Model
from mpmdb.query.warehouse import Warehouse

_HERE = Path(__file__).parent


def make_app(db: Warehouse) -> App:
    page = ui.page_navbar(
        ui.nav_panel("Compare", compare.page()),
        ui.nav_panel("Model", model.page()),
        ui.nav_panel("Generate", generate.page()),
        id="page",
        title="mpmdb",
        header=ui.head_content(
            ui.include_css(_HERE / "explorer.css", method="inline"),
            ui.include_js(_HERE / "editor.js", method="inline"),
            ui.tags.link(rel="icon", href="data:,"),
        ),
    )

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        opened = reactive.value[Model | None](None)

        def show(chosen: Model) -> None:
            opened.set(chosen)
            ui.update_navset("page", selected="Model")

        compare.server(input, session, db, show)
        model.server(input, session, db, opened)
        generate.server(input, show)

    return App(page, server)


def _only_for_this_machine(app: ASGIApp) -> ASGIApp:
    """A page from elsewhere, open in the user's browser, could otherwise read the warehouse."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            headers = Headers(scope=scope)
            host = headers.get("host", "")
            foreign = urlsplit(headers.get("origin", f"//{host}")).netloc != host
            if foreign or host.partition(":")[0] not in ("127.0.0.1", "localhost"):
                refusal = PlainTextResponse("The explorer answers only its own page.", 403)
                return await refusal(scope, receive, send)
        await app(scope, receive, send)

    return guarded


def serve(db: Warehouse, port: int, browse: bool, announce: Callable[[str], None]) -> None:
    app = _only_for_this_machine(make_app(db))
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise MpmdbError(
            f"Cannot use port {port}: {error.strerror}. Choose another --port."
        ) from None
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    announce(url)
    if browse:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
