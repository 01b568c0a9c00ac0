"""Put the pages together, and serve them to this machine alone."""

import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from htmltools import Tag, TagChild, tags
from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mpmdb.app.address import Address, link, parse
from mpmdb.app.pages import compare, file, generate, model, species, sql
from mpmdb.app.widgets import message, note
from mpmdb.core.errors import MpmdbError
from mpmdb.query.warehouse import Warehouse

_PAGES = {
    "compare": compare,
    "species": species,
    "model": model,
    "generate": generate,
    "file": file,
    "sql": sql,
}
_TITLES = {"file": "Your file", "sql": "SQL"}
_SCRIPTS = ("address.js", "panels.js", "charts.js", "grid.js", "upload.js", "sql.js")
_USUAL_PORT = 8642  # tried first, so that a saved address works the next time too


def _plotly() -> Path:
    """The script that comes in the Python package, which itself is never imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise MpmdbError('The explorer needs plotly. In the clone, run: pip install ".[app]"')
    return Path(spec.origin).parent / "package_data"


def _section(name: str, db: Warehouse) -> Tag:
    try:
        content: TagChild = _PAGES[name].layout(db)
    except MpmdbError as error:
        content = message(error)
    return tags.section(content, id=f"{name}-page", data_page=name, hidden=True)


def make_app(db: Warehouse, remark: str = "") -> App:
    def page(request: Request) -> Tag:
        pages = (
            tags.a(_TITLES.get(name, name.title()), href=link(name), data_page=name)
            for name in _PAGES
        )
        return ui.page_bootstrap(
            ui.head_content(
                tags.link(rel="icon", href="data:,"),
                tags.link(rel="stylesheet", href="static/explorer.css"),
                tags.script(src="plotly/plotly.min.js"),
                *(tags.script(src=f"static/{name}") for name in _SCRIPTS),
            ),
            tags.nav(tags.b("mpmdb"), *pages, tags.span(id="status", role="status")),
            tags.main(note(remark) if remark else None, *(_section(name, db) for name in _PAGES)),
            title="mpmdb",
            lang="en",
        )

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        addresses = {name: Address() for name in _PAGES}
        makers = {name: _PAGES[name].server(addresses[name], db) for name in _PAGES}

        @reactive.effect(priority=1)
        def follow_address() -> None:
            addresses[input.address()["page"]].go(parse(input.address()["query"]))

        @reactive.effect
        @reactive.event(input.download)
        async def download() -> None:
            try:
                answer = makers[input.address()["page"]](input.download()).as_message()
            except MpmdbError as error:
                answer = {"problem": str(error)}
            await session.send_custom_message("download", answer)

    assets = {"/static": Path(__file__).parent / "static", "/plotly": _plotly()}
    return App(page, server, static_assets=assets)


def _only_for_this_machine(app: ASGIApp) -> ASGIApp:
    """A page from elsewhere, open in the user's browser, could otherwise read the warehouse.
    And the browser is told to fetch nothing from elsewhere, whatever a script may ask for."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        foreign = urlsplit(headers.get("origin", f"//{host}")).netloc != host
        if foreign or host.partition(":")[0] not in ("127.0.0.1", "localhost"):
            refusal = PlainTextResponse("The explorer answers only its own page.", 403)
            return await refusal(scope, receive, send)

        async def confined(sent: Message) -> None:
            if sent["type"] == "http.response.start":
                policy = f"default-src 'self' 'unsafe-inline' data: blob: ws://{host}"
                rules = {"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
                MutableHeaders(scope=sent).update(rules)
            await send(sent)

        await app(scope, receive, confined)

    return guarded


def _listener(port: int) -> socket.socket:
    if not port:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", _USUAL_PORT))
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise MpmdbError(
            f"Cannot use port {port}: {error.strerror}. Choose another --port."
        ) from None


def serve(
    db: Warehouse, port: int, browse: bool, announce: Callable[[str], None], remark: str = ""
) -> None:
    app, listener = _only_for_this_machine(make_app(db, remark)), _listener(port)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    announce(url)
    if browse:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
