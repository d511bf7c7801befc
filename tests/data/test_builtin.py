import hashlib
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import pytest

from jackiv.data import BUILTINS, builtin_file, demo, load_builtin
from jackiv.errors import JackivError

PUBLISHED = b"the published bytes"
CENSUS_COLUMNS = "age education lwage married qob sob black smsa yob division"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        body = b"other bytes" if self.path == "/changed" else PUBLISHED
        self.send_response(404 if self.path == "/gone" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:5] if self.path == "/cut" else body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JACKIV_DATA", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(autouse=True)
def publish(server, monkeypatch):
    """Keep every download on the loopback, and return a way to choose where ak91 is."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name, entry in BUILTINS.items():
        url = f"http://127.0.0.1:{server.server_port}/gone"
        monkeypatch.setitem(BUILTINS, name, replace(entry, url=url))

    def publish(path, port=server.server_port):
        url, sha256 = f"http://127.0.0.1:{port}{path}", hashlib.sha256(PUBLISHED).hexdigest()
        monkeypatch.setitem(BUILTINS, "ak91", replace(BUILTINS["ak91"], url=url, sha256=sha256))
        return url

    return publish


def test_a_file_is_downloaded_once(publish, server, folder):
    publish("/file")
    assert builtin_file("ak91") == builtin_file("ak91") == folder / "ak80.rda"
    assert [path.read_bytes() for path in folder.iterdir()] == [PUBLISHED]
    assert server.requests == ["/file"]


@pytest.mark.parametrize(
    ("path", "cause"),
    [("/changed", "wrong SHA-256"), ("/gone", "HTTP 404"), ("/cut", "Cannot fetch|wrong SHA-256")],
)
def test_a_failed_download_keeps_nothing_and_says_what_to_put_where(publish, folder, path, cause):
    url = publish(path)
    with pytest.raises(JackivError, match=cause) as error:
        builtin_file("ak91")
    assert f"Download {url} yourself and save it as {folder / 'ak80.rda'}" in str(error.value)
    assert list(folder.iterdir()) == []


def test_a_refused_connection_says_what_to_put_where(publish, folder):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        port = closed.getsockname()[1]
    publish("/file", port)
    with pytest.raises(JackivError, match=r"no connection.*JACKIV_DATA .* ak80\.rda"):
        builtin_file("ak91")
    assert list(folder.iterdir()) == []


def test_a_file_in_the_folder_is_checked_and_never_replaced(publish, server, folder):
    publish("/file")
    folder.mkdir()
    path = folder / "ak80.rda"
    path.write_bytes(PUBLISHED)
    assert builtin_file("ak91") == path
    path.write_bytes(b"edited")
    with pytest.raises(JackivError, match="not the published file"):
        builtin_file("ak91")
    assert (path.read_bytes(), server.requests) == (b"edited", [])


def test_names_without_a_file_are_refused():
    with pytest.raises(JackivError, match="Did you mean 'ak91'"):
        load_builtin("ak19")
    with pytest.raises(JackivError, match="is generated"):
        builtin_file("demo")


@pytest.mark.parametrize(("name", "rows"), [("patents", 34_435), ("bail", 331_971)])
def test_a_real_data_set_has_its_rows(real_data, name, rows):
    table = load_builtin(name)
    assert (table.frame.height, table.problems, table.notes) == (rows, {}, ())


def test_the_census_has_its_rows_and_the_types_of_the_demo(real_data):
    census = load_builtin("ak91").frame
    assert census.height == 329_509
    assert census.schema == demo.generate(10).schema
    assert census["lwage"].mean() == pytest.approx(5.90, abs=0.005)
    assert census["education"].mean() == pytest.approx(12.77, abs=0.005)


def test_the_demo_has_the_shape_of_the_census():
    frame = load_builtin("demo").frame
    assert (frame.height, frame.columns) == (329_509, CENSUS_COLUMNS.split())
    assert frame.select(pl.col("qob", "yob", "sob", "division").n_unique()).row(0) == (4, 10, 51, 9)
    assert sum(frame.null_count().row(0)) == 0


def test_the_demo_is_seeded():
    assert demo.generate(500).equals(demo.generate(500))
    assert not demo.generate(500).equals(demo.generate(500, seed=1))
