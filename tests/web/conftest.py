import os
import shutil
import threading

import pytest


@pytest.fixture
def app(user_catalog):
    from mepsat.web.app import create_app

    app = create_app(str(user_catalog))
    yield app
    for search in app.config["SEARCHES"].running:
        search.stop.set()
        search.done.wait(30)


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


@pytest.fixture
def page(browser, app):
    from werkzeug.serving import make_server

    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    context = browser.new_context(base_url=f"http://127.0.0.1:{server.port}")
    page, dialogs = context.new_page(), []
    page.set_default_timeout(60_000)
    page.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))
    yield page
    context.close()
    server.shutdown()
    assert not dialogs
