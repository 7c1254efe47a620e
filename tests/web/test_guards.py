"""The page serves one person, and shows commands that work."""

import html
import io
import re
import signal
import subprocess
import sys
import urllib.request

import pytest

import mepsat


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.test"},
        {"Host": "localhost.test:80"},
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Referer": "http://localhost:9/"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_hosts_and_sites_are_refused(app, headers):
    client = app.test_client()
    assert client.get("/plan?factors=2^3", headers=headers).status_code == 403
    assert client.post("/analyse", headers=headers).status_code == 403
    assert client.get("/", headers={"Origin": "http://localhost"}).status_code == 200


def test_no_path_that_a_request_names_is_read_or_written(app, tmp_path):
    (tmp_path / "own.csv").write_text("A,B\nsecret,1\nother,2\n")
    client = app.test_client()
    for address in (
        "/plan?factors=2^2&more=--keep+own.csv",
        "/plan?factors=own.csv",
        "/analyse/own.csv",
        "/static/../app.py",
    ):
        answer = client.get(address)
        assert (answer.status_code in (400, 404), "secret" in answer.text) == (True, False)
    answer = client.post("/analyse", data={"file": (io.BytesIO(b"\0\1\2"), "../new.csv")}, follow_redirects=True)
    assert (
        answer.status_code,
        "Problem:" in answer.text,
        [*tmp_path.rglob("new.csv"), *tmp_path.parent.glob("new.csv")],
    ) == (400, True, [])


def test_limits(app):
    client = app.test_client()
    assert "past the limit" in client.get("/plan?factors=2^3&runs=9999").text
    codes = [client.get(f"/plan?factors=5^3.4^3.3^4.2^5&runs={n}&time_limit=1h") for n in (43, 47)]
    third = client.get("/plan?factors=5^3.4^3.3^4.2^5&runs=53")
    assert ([x.status_code for x in codes], third.status_code, "5^3.4^3" in third.text) == ([200, 200], 429, True)
    app.config["MAX_CONTENT_LENGTH"] = 100
    assert "past the limit" in client.post("/analyse", data={"file": (io.BytesIO(bytes(200)), "big.csv")}).text


def test_the_command_and_the_call_give_the_same_plan(visitor, cli):
    query = {
        "factors": "Dose: 0,5; 1,5\nKind: a b, c\nTime: 1, 2, 3",
        "runs": 12,
        "interactions": "Dose:Kind",
        "effect": "1,5",
        "more": "--distinct",
    }
    text = visitor.visit("/plan", **query).text
    command, call = map(html.unescape, re.findall("<pre><code>(.*?)</code>", text))
    found = cli(command.removeprefix("mepsat") + " --json").json
    assert (found["labels"][0], found["power"]) == (["0,5", "1,5"], eval(call, {"mepsat": mepsat}).power)


def test_serve_answers_while_its_browser_blocks(start, cli, monkeypatch):
    monkeypatch.setenv("BROWSER", f'"{sys.executable}" -c "import sys; sys.stdin.read()" %s')
    process = start("serve --port 0", stdin=subprocess.PIPE)
    address, port = re.search(r"http://127.0.0.1:(\d+)/", process.stdout.readline()).group(0, 1)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address + "style.css", timeout=60) as answer:
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    assert "--port" in cli(f"serve --port {port} --no-browser").err
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    assert process.communicate()[1] == ""
