"""A small imitation of the SuiteSparse collection, served on loopback."""

import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import scipy.io
import scipy.sparse as sp

MATRIX = np.array([[2.0, 1, 0], [1, 0, 3], [0, 3, -1]])

# group, name, rows, columns, entries, real, pattern, 2D/3D, definite, two symmetries, kind
INDEX = (
    "17\n01-Jan-2020 00:00:00\n"
    "Demo,tiny_b,3,3,6,1,0,0,0,1,1,test problem,6\n"
    "Demo,tiny,3,3,6,1,0,0,0,1,1,test problem,6\n"
    "Demo,unsymmetric,600,600,900,1,0,0,0,1,0.5,test problem,900\n"
    "Demo,complex,600,600,900,0,0,0,0,1,1,test problem,900\n"
    "Demo,pattern,10000,10000,900,1,1,0,0,1,1,test problem,900\n"
    + "".join(f"Many,m{i},500,500,900,1,0,0,0,1,1,test problem,900\n" for i in range(12))
).encode()
INDEX_PATH = "/files/ssstats.csv"
TINY_PATH = "/MM/Demo/tiny.tar.gz"


def matrix_market(A):
    file = io.BytesIO()
    scipy.io.mmwrite(file, sp.coo_array(A))
    return file.getvalue()


def archive(members):
    """Return a .tar.gz. A member is its bytes, or the text of a symbolic link's target."""
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as tar:
        for name, contents in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(contents, str):
                member.type, member.linkname = tarfile.SYMTYPE, contents
                tar.addfile(member)
            else:
                member.size = len(contents)
                tar.addfile(member, io.BytesIO(contents))
    return file.getvalue()


TINY = archive(
    {"tiny/tiny_b.mtx": matrix_market(np.ones((3, 1))), "tiny/tiny.mtx": matrix_market(MATRIX)}
)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        body = server.files.get(self.path)
        faults = server.faults.get(self.path)
        fault = faults.pop(0) if faults else None
        if fault == "silent":
            server.closing.wait()
        elif body is None or isinstance(fault, int):
            self.send_error(fault or 404)
        else:
            self.send_response(200)
            if fault != "cut, no length":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) * 3 // 4] if fault else body)
            if fault == "stall":
                server.closing.wait()

    def log_message(self, *_):
        pass


class Collection(ThreadingHTTPServer):
    """`faults[path]` lists what goes wrong with the next requests for it, one each."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {INDEX_PATH: INDEX, TINY_PATH: TINY}
        self.faults = {}
        self.requests = []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()
