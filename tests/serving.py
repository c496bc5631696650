"""The reference UM-Bridge server, on loopback, as a fixture."""

import subprocess
import sys

import pytest

SERVER = """
import logging, socket, threading, time
import umbridge
from aiohttp import web

together = threading.Barrier(4, timeout=30)

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 2]
    def get_output_sizes(self, config): return [1] if self.name == "forward" else [2, 1]
    def supports_evaluate(self): return True
    def __call__(self, inputs, config):
        (a,), (b, c) = inputs
        if config.get("together"): together.wait()
        if a == -1: raise RuntimeError("no mesh")
        if a == -2: return [[float("nan")]]
        if config.get("cut") and a > 0.5: return [[-float("inf")]]
        if a == -3: time.sleep(600)
        return [[config.get("level", 1) * a + b * c]] if self.name == "forward" else [[c, b], [a]]

# The package has no way to choose the interface, and would listen on all.
listener, run = socket.create_server(("127.0.0.1", 0)), web.run_app
web.run_app = lambda app, port: run(app, sock=listener, print=None)
logging.disable()
print(listener.getsockname()[1], flush=True)
umbridge.serve_models([Model("forward"), Model("vectors")], max_workers=8)
"""


@pytest.fixture(scope="module")
def url():
    pytest.importorskip("umbridge")
    with subprocess.Popen([sys.executable, "-c", SERVER], stdout=subprocess.PIPE) as server:
        try:
            yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.kill()
