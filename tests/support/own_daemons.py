"""The `wordloop` command, with a list of processes that lacks those which other tests started."""

import contextlib
import os

import psutil

from wordloop_server.cli.main import main

_every_process = psutil.process_iter


def _own_processes(attributes):
    for process in _every_process(attributes):
        with contextlib.suppress(psutil.Error):
            if process.environ().get("WORDLOOP_TEST_OWNER") == os.environ["WORDLOOP_TEST_OWNER"]:
                yield process


if __name__ == "__main__":
    psutil.process_iter = _own_processes
    main()
