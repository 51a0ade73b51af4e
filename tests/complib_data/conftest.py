"""A miniature COMPlib of our own making, and a loopback server to download it from."""

import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from complib_data import installation
from complib_data.checksums import known_files

# The names and sizes are the catalogue's; the numbers are made up.
SCRIPT = b"""\
function [A,B1,B,C1,C,D11,D12,D21,nx,nw,nu,nz,ny] = COMPleib(ex)
B1 = [];
if(strmatch('NN2',ex,'exact'))
 A = [0 2; -3 0]; B = [0; 5]; C = [7 0];
end
if(strmatch('NN1',ex,'exact'))
 load rod;
 for k = 1:3
  A(k, k) = A(k, k) - k;
 end
 A = inv(E) * A;
end
nx = size(A, 1);
if isempty(B1), B1 = eye(nx); end
C1 = eye(nx); D11 = zeros(nx); D12 = ones(nx, 1); D21 = zeros(size(C, 1), nx);
"""


def mat_file(**variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables)
    return stream.getvalue()


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    """Isolate each test from the user's COMPlib and the real sources; give the cache's path."""
    monkeypatch.delenv("SOFDESIGN_COMPLIB", raising=False)
    monkeypatch.setenv("SOFDESIGN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(installation, "DEFAULT_SOURCES", ())
    return tmp_path / "cache" / "complib-1.1-v1"


@pytest.fixture
def files():
    """The miniature distribution, whose checksums stand in for the real ones."""
    identity = scipy.sparse.eye_array(3, format="csc")
    rod = mat_file(A=identity, E=2 * identity, B=np.ones((3, 1), np.uint8), C=np.eye(2, 3))
    files = {"COMPleib.m": SCRIPT, "rod.mat": rod}
    checksums = {name: f"sha256:{hashlib.sha256(data).hexdigest()}" for name, data in files.items()}
    with mock.patch.dict(known_files(), checksums, clear=True):
        yield files


@pytest.fixture
def folder(files, tmp_path):
    """The miniature distribution, unpacked."""
    folder = tmp_path / "mes données" / "COMPlib_r1_1"
    folder.mkdir(parents=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.fixture
def zipped():
    def zipped(files, prefix="COMPlib_r1_1/", method=zipfile.ZIP_DEFLATED):
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", method) as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(prefix + name), data, method)
        return stream.getvalue()

    return zipped


class Handler(BaseHTTPRequestHandler):
    """A reply is its body, an HTTP status, or a function that is given this handler."""

    def do_GET(self):
        self.server.requests.append(self.path)
        reply = self.server.replies.get(self.path, 404)
        if callable(reply):
            reply(self)
        elif isinstance(reply, int):
            self.send_error(reply)
        else:
            self.send(reply, len(reply))

    def send(self, body, announced_length):
        self.send_response(200)
        self.send_header("Content-Length", str(announced_length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, cache):
    """A loopback server whose /archive.zip and /mirror/ replace the default sources."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.replies, server.requests = {}, []
        sources = (f"{server.url}/archive.zip", f"{server.url}/mirror/")
        monkeypatch.setattr(installation, "DEFAULT_SOURCES", sources)
        monkeypatch.setattr("complib_data.sources.RETRY_SECONDS", (0, 0, 0))
        monkeypatch.delenv("SOFDESIGN_OFFLINE")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()
