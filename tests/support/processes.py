"""Real wordloop processes, for tests to drive from outside."""

import contextlib
import json
import os
import subprocess
import sys
import time

import httpx
import psutil

from tests.support.data import ROOT

WORDLOOP = [sys.executable, "-m", "wordloop_server"]
os.environ["WORDLOOP_TEST_OWNER"] = str(os.getpid())
PATIENCE = 1200
"""Seconds for work that only computes. It runs at low priority, and may wait minutes for a core."""


def wordloop(*arguments, code=0, env=None):
    done = subprocess.run(
        [*WORDLOOP, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE, env=env
    )
    assert done.returncode == code, done.stderr
    return done


def wordloop_json(*arguments, code=0):
    return json.loads(wordloop(*arguments, "--json", code=code).stdout)


def stop_command(*arguments, code=0, env=None):
    """`wordloop stop` reaches every daemon of the machine. This one sees only its own worker's."""
    command = [sys.executable, "-m", "tests.support.own_daemons", "stop", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=env, cwd=ROOT)
    assert done.returncode == code, done.stderr
    return done.stdout


def until(condition, seconds=60, pause=0.03):
    """The first true value of `condition`. The limit is patience, not a measure of speed."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, f"still false after {seconds} s"
        time.sleep(pause)
    return value


@contextlib.contextmanager
def started(*command, **options):
    """A child that is asked to end, and then made to, along with what it started."""
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            family = []
            with contextlib.suppress(psutil.NoSuchProcess):
                family = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(20)
            process.kill()
            for child in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()


class Served:
    """A running `demo` or `serve`, and a client that is signed in by a link of its own."""

    def __init__(self, process, data_dir, verify=True, link=None):
        self.process, self.data_dir = process, data_dir
        self.link = link or json.loads(process.stdout.readline())["address"]
        self.address, _, token = self.link.partition("/?token=")
        self.sockets = self.address.replace("http", "ws")
        self.http = httpx.Client(base_url=self.address, timeout=30, trust_env=False, verify=verify)
        self.token = self.call("POST", "/sign-in", {"link": token})["token"]
        self.http.cookies.clear()
        self.http.headers["Authorization"] = f"Bearer {self.token}"

    def call(self, method, path, body=None, status=None):
        response = self.http.request(method, f"/api{path}", json=body)
        assert response.status_code == status if status else response.is_success, response.text
        return response.json() if response.content else None

    def get(self, path):
        return self.call("GET", path)

    @property
    def state(self):
        return self.get("/state")

    def child(self, module):
        """One of the processes that this service started."""
        children = psutil.Process(self.process.pid).children()
        alive = (child for child in children if child.status() != psutil.STATUS_ZOMBIE)
        return next(child for child in alive if module in child.cmdline())

    def fresh_link(self):
        return wordloop_json("link", "--demo", "--data-dir", self.data_dir)["address"]


@contextlib.contextmanager
def serving(command, data_dir, *options, verify=True):
    arguments = [
        command,
        "--data-dir",
        data_dir,
        "--port",
        0,
        "--device-port",
        0,
        "--json",
        *options,
    ]
    if command == "demo":
        # An early answer is refused a permit, which a test that counts permits cannot allow for.
        arguments += ["--no-browser", "--early-answers", 0]
    with started(*WORDLOOP, *arguments, stdout=subprocess.PIPE) as process:
        served = Served(process, data_dir, verify)
        with contextlib.closing(served.http):
            yield served
