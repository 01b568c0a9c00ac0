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
    """Return the folder of plotly.js. It comes in the Python package, which is never imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise MpmdbError('The explorer needs plotly. In the clone, run: pip install ".[app]"')
    return Path(spec.origin).parent / "package_data"


def _section(name: str, db: Warehouse) -> Tag:
    """Return a page's layout, hidden until the address names the page."""
    try:
        content: TagChild = _PAGES[name].layout(db)
    except MpmdbError as error:
        content = message(error)
    return tags.section(content, id=f"{name}-page", data_page=name, hidden=True)


def make_app(db: Warehouse, remark: str = "") -> App:
    """Return the explorer of a warehouse. `remark` is shown above every page."""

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
        downloaders = {name: _PAGES[name].server(addresses[name], db) for name in _PAGES}

        @reactive.effect(priority=1)
        def follow_address() -> None:
            addresses[input.address()["page"]].go(parse(input.address()["query"]))

        @reactive.effect
        @reactive.event(input.download)
        async def download() -> None:
            try:
                answer = downloaders[input.address()["page"]](input.download()).as_message()
            except MpmdbError as error:
                answer = {"problem": str(error)}
            await session.send_custom_message("download", answer)

    assets = {"/static": Path(__file__).parent / "static", "/plotly": _plotly()}
    return App(page, server, static_assets=assets)


def _only_for_this_machine(app: ASGIApp) -> ASGIApp:
    """Wrap the app so that it answers only its own page, on this machine.

    A page from elsewhere, open in the user's browser, could otherwise read the warehouse. The
    browser is also told to fetch nothing from elsewhere, whatever a script may ask for.
    """

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        same_origin = urlsplit(headers.get("origin", f"//{host}")).netloc == host
        local_host = host.partition(":")[0] in ("127.0.0.1", "localhost")
        if not (same_origin and local_host):
            refusal = PlainTextResponse("The explorer answers only its own page.", 403)
            return await refusal(scope, receive, send)

        async def send_with_policy(event: Message) -> None:
            if event["type"] == "http.response.start":
                policy = f"default-src 'self' 'unsafe-inline' data: blob: ws://{host}"
                rules = {"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
                MutableHeaders(scope=event).update(rules)
            await send(event)

        await app(scope, receive, send_with_policy)

    return guarded


def _listener(port: int) -> socket.socket:
    """Listen on this port. For 0, take the usual port, or if that is busy any free one."""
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
    """Run the explorer until it is stopped. `announce` is given its URL, and `browse` opens it."""
    app = _only_for_this_machine(make_app(db, remark))
    listener = _listener(port)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    announce(url)
    if browse:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
