"""Time `doorward users import` on a made-up file: python benchmarks/import_users.py [ROWS] [--shape SHAPE]

It runs on a new SQLite database in a temporary folder.
"""

import argparse
import csv
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

import bcrypt

ROOT = Path(__file__).parents[1]


Fields = dict[str, object]

BCRYPT = bcrypt.hashpw(b"an old password", bcrypt.gensalt(4)).decode()
TIME = "2020-03-01 09:30:00.123456+00"


def plain_user(number: int) -> Fields:
    return {
        # Real email addresses come in no order, which makes the index work harder, so shuffle these too.
        "email": f"person{number * 7919 % 1_000_003}@team{number % 500}.example.com",
        "first_name": "Zoë",
        "last_name": f"李 {number}",
        "role": "user" if number else "admin",
        "password_hash": BCRYPT,
        "phone": f"+44 20 7946 {number % 10_000:04}",
        "title": "Engineer",
        "timezone": "Europe/London",
    }


def supabase_user(number: int) -> Fields:
    email = plain_user(number)["email"]
    return {
        "id": str(uuid.uuid4()),
        **dict.fromkeys(("aud", "role"), "authenticated"),
        "email": email,
        "encrypted_password": BCRYPT,
        **dict.fromkeys(("email_confirmed_at", "confirmed_at", "created_at", "last_sign_in_at"), TIME),
        **dict.fromkeys(("banned_until", "deleted_at", "phone", *(f"unused_{n}" for n in range(20))), ""),
        "raw_app_meta_data": json.dumps({"provider": "email", "providers": ["email"]}),
        "raw_user_meta_data": json.dumps({"full_name": f"Zoë 李 {number}", "email": email}),
    }


def keycloak_user(number: int) -> Fields:
    secret = {"value": "A" * 43 + "=", "salt": "A" * 22 + "==", "additionalParameters": {}}
    options = {"memory": ["7168"], "type": ["id"], "version": ["1.3"], "parallelism": ["1"]}
    data = {"hashIterations": 5, "algorithm": "argon2", "additionalParameters": options}
    password = {"type": "password", "secretData": json.dumps(secret), "credentialData": json.dumps(data)}
    return {
        "id": str(uuid.uuid4()),
        **dict.fromkeys(("username", "email"), plain_user(number)["email"]),
        "firstName": "Zoë",
        "lastName": f"李 {number}",
        **dict.fromkeys(("emailVerified", "enabled"), True),
        "credentials": [{"id": str(uuid.uuid4()), "createdDate": 1583055000000, **password}],
        **{key: [] for key in ("disableableCredentialTypes", "requiredActions", "groups")},
        "realmRoles": ["default-roles-benchmark"],
    }


def write_csv(people: Iterator[Fields], file: TextIO) -> None:
    first = next(people)
    writer = csv.DictWriter(file, list(first))
    writer.writeheader()
    writer.writerows(chain([first], people))


def write_lines(people: Iterator[Fields], file: TextIO) -> None:
    file.writelines(json.dumps(person, ensure_ascii=False) + "\n" for person in people)


def write_document(people: Iterator[Fields], file: TextIO, around: str, indent: int | None = None) -> None:
    """Write the people as one JSON document, in place of the "..." in `around`.

    They are written one at a time to keep this process small: the measured child process starts with its
    parent's peak memory as its own.
    """
    before, after = around.split("...")
    for number, person in enumerate(people):
        file.write(("," if number else before) + json.dumps(person, ensure_ascii=False, indent=indent))
    file.write(after)


SHAPES: dict[str, tuple[Callable[[int], Fields], Callable[[Iterator[Fields], TextIO], None]]] = {
    "csv": (plain_user, write_csv),
    "jsonl": (plain_user, write_lines),
    "array": (plain_user, partial(write_document, around="[...]", indent=2)),
    "one-line": (plain_user, partial(write_document, around='{"users": [...]}')),
    "supabase": (supabase_user, write_csv),
    "keycloak": (keycloak_user, partial(write_document, around='{"realm": "b", "users": [...]}', indent=4)),
}


def run_flask(folder: Path, *arguments: str) -> float:
    """Run a `flask` command, let it print its output, and return how many seconds it took."""
    environ = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": str(ROOT),
        "FLASK_APP": "wsgi",
        "DATA_DIR": str(folder),
    }
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "flask", *arguments], env=environ, cwd=folder, check=True)  # noqa: S603
    return time.monotonic() - started


def main(rows: int, shape: str) -> None:
    make_user, write = SHAPES[shape]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "people").open("w", encoding="utf-8", newline="") as file:
            write(map(make_user, range(rows)), file)
        size = (folder / "people").stat().st_size / 10**6
        run_flask(folder, "orgs", "create", "Benchmark")
        first, second = (run_flask(folder, "users", "import", "people", "--org", "1") for _ in range(2))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 10**6
    print(
        f"{rows:,} rows, {size:.0f} MB of {shape}: {first:.1f} s, then {second:.1f} s for a second run. "
        f"Peak memory: {peak:.0f} MB."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="?", default=100_000)
    parser.add_argument("--shape", choices=SHAPES, default="csv")
    main(**vars(parser.parse_args()))
