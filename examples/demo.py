"""`make demo`: Doorward and one application behind a development proxy, on one port.

The application is the example in notes/, or your own with --app. See docs/getting-started.md.
"""

import argparse
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit
from wsgiref.types import WSGIApplication

import waitress
from notes import create_app
from proxy import Proxy

ROOT = Path(__file__).resolve().parent.parent
LOOPBACK = "127.0.0.1"
MAIL_NOTICE = "The demo sends no email. Invitation and other links appear in the terminal that runs it."
# With no mail server, Doorward writes each email's quoted subject, recipient and link to its log.
LOGGED_MAIL = re.compile(r"No MAIL_SERVER is set, so .(.+). for (\S+) is in .* Its link: (\S+)$")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="make demo",
        description="Run Doorward in front of an application, on PORT (8000), with data in DATA_DIR (.demo).",
    )
    parser.add_argument(
        "--app", type=local_address, metavar="URL", help="guard your own, such as http://127.0.0.1:5000"
    )
    own_app: str | None = parser.parse_args().app
    data_dir = Path(os.environ.get("DATA_DIR") or ROOT / ".demo").resolve()

    public = listen_on(os.environ.get("PORT") or "8000")
    url = f"http://{address_of(public)}"
    if own_app and own_app.endswith(f":{public.getsockname()[1]}"):
        sys.exit("Error: The demo and your application need different ports. Try: make demo PORT=8080")

    with doorward_serve(url, data_dir, "My App" if own_app else "Notes") as (doorward, log):
        for line in log:
            if "Doorward is serving" in line:
                application = own_app or serve(create_app(data_dir / "notes.db", MAIL_NOTICE), listen_on("0"))
                serve(Proxy(url, doorward, application), public)
                print(f"\nThe demo is ready. Open {url}\n{MAIL_NOTICE}\nCtrl-C stops it.\n", flush=True)
            elif mail := LOGGED_MAIL.search(line):
                subject, recipient, link = mail.groups()
                print(f"Email to {recipient}: {subject}\n    {link}\n", flush=True)
            elif " INFO " not in line:
                print(line, end="", file=sys.stderr)
    sys.exit("Error: Doorward has stopped, so the demo cannot go on.")


@contextmanager
def doorward_serve(public_url: str, data_dir: Path, brand: str) -> Iterator[tuple[str, Iterable[str]]]:
    """Run `doorward serve` on a private port during the block. Yield its `host:port` and its log's lines."""
    with listen_on("0") as probe:
        port = probe.getsockname()[1]
    # Doorward gets an empty working folder and none of your settings, so that neither a `.env` file nor an
    # exported variable can point the demo at a real database or mail server.
    environment = {
        **{name: os.environ[name] for name in ("PATH", "LANG", "LD_LIBRARY_PATH") if name in os.environ},
        "PYTHONPATH": str(ROOT),
        "DATA_DIR": str(data_dir),
        "PORT": str(port),
        "PUBLIC_URL": public_url,
        "APP_URL": f"{public_url}/",
        "SERVICE_NAME": brand,
        "WORKERS": "1",
        "PIN_WORKERS": "false",
    }
    command = [sys.executable, "-m", "app", "serve"]
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)  # noqa: S603
        try:
            yield f"{LOOPBACK}:{port}", process.stderr or ()
        finally:
            process.terminate()
            process.communicate()


def serve(application: WSGIApplication, listener: socket.socket) -> str:
    """Serve the application in the background until the demo ends, and return its `host:port`."""
    options = {"sockets": [listener], "threads": 32}
    threading.Thread(target=waitress.serve, args=[application], kwargs=options, daemon=True).start()
    return address_of(listener)


def listen_on(port: str) -> socket.socket:
    """Open a port that only this machine can reach. Port 0 is any free one."""
    if not port.isdecimal() or int(port) > 65535:
        sys.exit(f"Error: PORT must be a number up to 65535, not {port!r}.")
    try:
        return socket.create_server((LOOPBACK, int(port)))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        sys.exit(f"Error: Cannot listen on port {port}: {reason}. Choose another, as in: make demo PORT=8080")


def address_of(listener: socket.socket) -> str:
    return f"{LOOPBACK}:{listener.getsockname()[1]}"


def local_address(url: str) -> str:
    """Return the `host:port` of an http URL on this machine."""
    with suppress(ValueError):
        parts = urlsplit(url)
        is_local = parts.hostname in {LOOPBACK, "localhost", "::1"} and "@" not in parts.netloc
        if is_local and parts.port and url.removesuffix("/") == f"http://{parts.netloc}":
            return parts.netloc
    raise argparse.ArgumentTypeError("give a local URL with a port and no path, like http://127.0.0.1:5000")


if __name__ == "__main__":
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        main()
