"""`mepsat serve`."""

import logging
import signal
import threading
import webbrowser
from contextlib import suppress
from importlib.util import find_spec

import click

from ..analysis.errors import InputError
from ..catalog.catalog import user_folder
from . import options
from .helping import Command

_PORT = 8642  # the same every time, so that a plan's address lasts
_MOST_HEADER_BYTES = 5_000_000  # the address of the largest plan takes 2 MB, and the page before it may be named too
_THREADS = 12  # each waiting page holds one


@click.command("serve", cls=Command, examples=["mepsat serve --port 8000"])
@click.option("--port", type=click.IntRange(0, 65535), default=_PORT, help=f"{_PORT} by default; 0 for any free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@options.catalog_folder
def command(port: int, no_browser: bool, catalog: str | None) -> int:
    """Plan and analyse in a browser, on this machine only. Ctrl-C ends it."""
    if missing := [name for name in ("flask", "waitress", "matplotlib", "openpyxl") if find_spec(name) is None]:
        raise InputError(f"the page needs {', '.join(missing)}: install mepsat[web]")
    from waitress.server import create_server

    from ..web.app import HOST, MOST_BODY_BYTES, create_app

    app = create_app(str(user_folder(catalog)))
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:  # the application refuses a large file with a page that says why, so the server itself lets more through
        server = create_server(
            app,
            host=HOST,
            port=port,
            threads=_THREADS,
            max_request_body_size=10 * MOST_BODY_BYTES,
            max_request_header_size=_MOST_HEADER_BYTES,
        )
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}; give another with --port") from None
    address = f"http://{HOST}:{server.effective_port}/"  # type: ignore[union-attr]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # here Ctrl-C is the usual way out, and no failure
    with suppress(KeyboardInterrupt):
        options.echo(f"mepsat is at {address} (Ctrl-C ends it)")
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()  # some browsers never return
        server.run()
    for search in app.config["SEARCHES"].running:
        search.stop.set()
    return 0
