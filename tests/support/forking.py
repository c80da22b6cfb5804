"""Running `flask` in a real process of its own, forked from one that has the imports behind it.

That saves each test with a server a second.
"""

import multiprocessing
import os

from flask.cli import cli

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["app.cli", "app.auth", __name__])


class ForkedFlask:
    """As much of `subprocess.Popen` as the tests use. The process leads a session of its own."""

    def __init__(self, arguments, environ, folder, log_file):
        self._process = _FORKS.Process(target=_run, args=(arguments, environ, folder, log_file))
        self._process.start()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()


def _run(arguments, environ, folder, log_file):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environ)
    with log_file.open("a") as log:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    cli.main(arguments, "flask")
