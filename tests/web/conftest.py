import os
import shutil
import threading

import pytest
from flask.testing import FlaskClient
from pages import link

from mepsat.web.app import create_app


@pytest.fixture
def app(user_catalog, monkeypatch):
    """Its searches wait for a browser, however slow that is."""
    monkeypatch.setattr("mepsat.web.searches.ABANDONED_SECONDS", 3600)
    app = create_app(str(user_catalog))
    yield app
    for search in app.config["SEARCHES"].running:
        search.stop.set()
        search.done.wait(30)


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of a page's time, so only the tests that look at them have them drawn."""
    monkeypatch.setattr("mepsat.api.reporting.rendered", lambda pictures, suffix: b"")


class Visitor(FlaskClient):
    def visit(self, address, **query):
        """The page at which a browser would end up. On a slow machine, that may take the link to a longer search."""
        while True:
            answer = self.get(address, query_string=query or None, follow_redirects=True)
            if b"<h1>No plan was found" in answer.data:
                return self.visit(link(answer, "Search for"))
            if b"<progress" not in answer.data:
                return answer


@pytest.fixture
def visitor(app):
    return Visitor(app, app.response_class)


@pytest.fixture
def restarted(tmp_path):
    """A visitor to another server, with a catalogue of its own."""
    app = create_app(str(tmp_path / "another catalogue"))
    return Visitor(app, app.response_class)


@pytest.fixture(scope="module")
def browser():
    """Playwright's own Chromium, or else the system's. With NEEDS_BROWSER set, having none is a failure."""
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        for path in (None, *filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))):
            try:
                browser = playwright.chromium.launch(executable_path=path)
            except Error:
                continue
            yield browser
            browser.close()
            return
    end = pytest.fail if os.environ.get("NEEDS_BROWSER") else pytest.skip
    end("no Chromium to drive the page with: install it, or run `playwright install chromium`")


@pytest.fixture(scope="module")
def server():
    """Each test gives it an application. Giving it another is as good as a restart."""
    from werkzeug.serving import make_server

    server = make_server("127.0.0.1", 0, None, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()


@pytest.fixture(scope="module")
def context(browser, server):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    context = browser.new_context(base_url=f"http://127.0.0.1:{server.port}")
    context.set_default_timeout(60_000)
    yield context
    context.close()


@pytest.fixture
def page(context, server, app):
    server.app = app
    page = context.new_page()
    dialogs = []
    page.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))
    yield page
    page.close()
    assert not dialogs
