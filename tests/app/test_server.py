"""The command, and the guards of the workbench that these tests have started."""

import http.client
import importlib.util
import socket
from urllib.parse import urlsplit

import pytest

SOCKET = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
SOCKET |= {"Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg=="}


def ask(server, path, headers=None, method="GET", body=None):
    """In `path` and `headers`, {token} and {port} stand for the workbench's."""
    address = urlsplit(server.address)
    own = {"token": address.path.strip("/"), "port": address.port}
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
    try:
        connection.request(method, path.format(**own), body, {k: v.format(**own) for k, v in (headers or {}).items()})
        return connection.getresponse()
    finally:
        connection.close()


def test_only_the_printed_address_is_served(server):
    paths = ["/{token}/", "/{token}/static/workbench.js", "/{token}/plotly/plotly.min.js"]
    assert [ask(server, path).status for path in paths] == [200] * 3
    assert ask(server, "/{token}/websocket/", SOCKET | {"Origin": "http://127.0.0.1:{port}"}).status == 101
    assert ask(server, "/{token}/", {"Host": "localhost:{port}"}).status == 200
    for start in ("", "/" + "0" * 48, "/{token}0", "/%C3%A9", "/x/{token}"):
        assert [ask(server, path.replace("/{token}", start)).status for path in paths] == [403] * 3
        assert ask(server, f"{start}/websocket/", SOCKET).status == 403
        assert ask(server, f"{start}/upload/{'0' * 16}?name=a", method="PUT", body=b"a").status == 403


@pytest.mark.parametrize(
    "foreign",
    [
        {"Host": "elsewhere.example:{port}"},
        {"Host": "127.0.0.1.example:{port}", "Origin": "http://127.0.0.1.example:{port}"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server, foreign):
    assert ask(server, "/{token}/", foreign).status == 403
    assert ask(server, "/{token}/websocket/", SOCKET | foreign).status == 403


def test_it_listens_on_loopback_alone_and_forbids_the_page_other_hosts(server):
    psutil = pytest.importorskip("psutil")
    listening = [each.laddr.ip for each in psutil.Process(server.pid).net_connections() if each.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    assert "default-src 'none'" in ask(server, "/{token}/").headers["content-security-policy"]


def test_an_upload_stays_in_its_own_folder(server):
    assert ask(server, f"/{{token}}/upload/{'a' * 16}?name=../../-x.csv", method="PUT", body=b"a").status == 204
    assert ask(server, "/{token}/upload/%2E%2E?name=x.csv", method="PUT", body=b"a").status == 400
    assert [path.relative_to(server.scratch).parts[1:] for path in server.scratch.rglob("*x.csv")] == [
        ("a" * 16, "__", "__", "_x.csv")
    ]


def test_the_command_says_what_is_wrong(command, monkeypatch):
    pytest.importorskip("shiny")
    monkeypatch.setattr("tkspec.app.workers.prepare", lambda: None)
    assert "Did you mean 'tcm'?" in command("app", "tcn", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Leave out --port" in command("app", "--port", taken.getsockname()[1], status=2).stderr
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[app]"' in command("app", status=2).stderr
