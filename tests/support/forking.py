"""Running `flask` in a real process of its own, forked from one that has already imported the app.

That saves about a second in each test that starts a server.
"""

import multiprocessing
import os

from flask.cli import cli

_FORK_SERVER = multiprocessing.get_context("forkserver")
_FORK_SERVER.set_forkserver_preload(["app.cli", "app.auth", __name__])


class ForkedFlask:
    """A `flask` process in a session of its own, with as much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, environ, folder, log_file):
        self._process = _FORK_SERVER.Process(target=_run, args=(arguments, environ, folder, log_file))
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
