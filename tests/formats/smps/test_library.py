"""Downloads are tested against a server on loopback only: the index is replaced in every test."""

import gc
import hashlib
import threading
import warnings
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest
import yaml

from sdexp.errors import InputError
from sdexp.formats import load_library
from sdexp.formats.smps import library
from tests.formats.support import OPTIMUM, optimum, write


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    served = tmp_path / "served" / "news"
    served.mkdir(parents=True)
    write(served)
    httpd = HTTPServer(("127.0.0.1", 0), partial(Quiet, directory=served))
    threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
    sums = {
        end: hashlib.sha256((served / f"news.{end}").read_bytes()).hexdigest()
        for end in ("cor", "tim", "sto")
    }
    index = {
        "sources": {
            "own": {"url": f"http://127.0.0.1:{httpd.server_port}/", "credit": "Ours.", "terms": "Free."}
        },
        "problems": {"news": {"source": "own", "path": "news", "sha256": sums}},
    }
    (tmp_path / "index.yaml").write_text(yaml.safe_dump(index, sort_keys=False))
    monkeypatch.setattr(library, "INDEX", tmp_path / "index.yaml")
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("SDEXP_DATA", raising=False)
    yield served
    httpd.shutdown()
    httpd.server_close()
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        gc.collect()  # a failed download leaves its socket open, which a later test would be blamed for


def test_a_download_is_silent_and_kept(server, capfd):
    problem = load_library("NEWS")
    assert (problem.name, problem.note, optimum(problem)) == ("news", "Ours. Free.", pytest.approx(OPTIMUM))
    for file in server.iterdir():
        file.unlink()
    assert load_library("news").fingerprint == problem.fingerprint
    assert load_library("news", sense="max").sense == "max"
    assert capfd.readouterr() == ("", "")


def test_a_changed_file_is_not_kept(server, tmp_path):
    write(server, stoch="")
    with pytest.raises(InputError, match="SHA-256"):
        load_library("news")
    assert not (tmp_path / "cache" / "news" / "news.sto").exists()


def test_a_failed_download_says_what_to_put_where(server, tmp_path):
    (server / "news.cor").unlink()
    with pytest.raises(InputError) as caught:
        load_library("news")
    for part in (str(tmp_path / "cache" / "news"), "SDEXP_DATA", "news.cor", "news.tim", "news.sto"):
        assert part in str(caught.value)


def test_local_files_come_first(server, tmp_path, monkeypatch):
    monkeypatch.setenv("SDEXP_DATA", str(server.parent))
    assert len(load_library("news").entries) == 1
    write(server, stoch="")
    with pytest.raises(InputError, match="differs from the published file"):
        load_library("news")
    assert not (tmp_path / "cache").exists()


def test_an_unknown_name(server):
    with pytest.raises(InputError, match="the nearest is 'news'"):
        load_library("../new")
