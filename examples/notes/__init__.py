"""Notes that an organization's members share: a plain Flask application with no auth code.

A proxy asks Doorward about each request, and then says in headers who is calling. Whoever reaches this
application directly can forge those headers, so it must listen on loopback only.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

from flask import Blueprint, Flask, Response, abort, current_app, g, redirect, render_template, request
from flask.typing import ResponseReturnValue

MAX_LENGTH = 500
MAX_SHOWN = 100
SCHEMA = """
CREATE TABLE IF NOT EXISTS notes (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    organization_id INTEGER NOT NULL,
    author_id INTEGER NOT NULL,
    author_email TEXT NOT NULL,
    text TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS notes_by_organization ON notes (organization_id);
"""

notes = Blueprint("notes", __name__)


def create_app(database: str | Path = "notes.db", notice: str = "") -> Flask:
    """Create the application, with its notes in this SQLite file and an optional notice atop the page."""
    app = Flask(__name__)
    app.config.update(DATABASE=database, NOTICE=notice, MAX_CONTENT_LENGTH=1024 * 1024)
    app.register_blueprint(notes)
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript(SCHEMA)
    return app


@notes.before_request
def read_identity() -> None:
    """Read who is calling. This is all that the application knows of Doorward."""
    if not request.headers.get("X-User-Id"):
        abort(401, "Open this application through the proxy that guards it.")
    g.user_id = int(request.headers["X-User-Id"])
    g.email = unquote(request.headers["X-User-Email"])
    g.organization_id = int(request.headers["X-Organization-Id"])
    g.is_admin = request.headers["X-User-Role"] == "admin"


@notes.after_request
def forbid_caching(response: Response) -> Response:
    # Otherwise the Back button could show the notes after a sign-out.
    response.cache_control.no_store = True
    return response


@notes.get("/")
def list_notes(error: str = "") -> str:
    # Anyone can sign up, so every query must be limited to the caller's organization.
    newest = query(
        "SELECT * FROM notes WHERE organization_id = ? ORDER BY id DESC LIMIT ?", g.organization_id, MAX_SHOWN
    )
    return render_template(
        "notes.html", notes=newest, error=error, max_length=MAX_LENGTH, max_shown=MAX_SHOWN
    )


# The form needs no CSRF token, because Doorward rejects a POST that another site's page made.
@notes.post("/")
def add_note() -> ResponseReturnValue:
    # A browser counts a line break as one character, but sends two.
    text = request.form.get("text", "").replace("\r\n", "\n").strip()
    if not text:
        return list_notes("Write something first."), 422
    if len(text) > MAX_LENGTH:
        return list_notes(f"A note can have {MAX_LENGTH} characters, and this one has {len(text):,}."), 422
    query(
        "INSERT INTO notes (organization_id, author_id, author_email, text) VALUES (?, ?, ?, ?)",
        *(g.organization_id, g.user_id, g.email, text),
    )
    return redirect("/", 303)


@notes.post("/notes/<int(max=9223372036854775807):note_id>/delete")
def delete_note(note_id: int) -> ResponseReturnValue:
    """Delete a note, if the caller wrote it or is an admin of its organization."""
    deleted = query(
        "DELETE FROM notes WHERE id = ? AND organization_id = ? AND (author_id = ? OR ?) RETURNING id",
        *(note_id, g.organization_id, g.user_id, g.is_admin),
    )
    return redirect("/", 303) if deleted else abort(404)


def query(sql: str, *values: object) -> list[sqlite3.Row]:
    """Run one statement, commit it, and return its rows."""
    with closing(sqlite3.connect(current_app.config["DATABASE"])) as connection, connection:
        connection.row_factory = sqlite3.Row
        return connection.execute(sql, values).fetchall()
