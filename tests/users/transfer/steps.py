"""Helpers that build import files and read back what an import did."""

import base64
import csv
import io
import json

HEADER = "email,first_name,last_name"
OLD_PASSWORD = "old garden path"
# OLD_PASSWORD as hashed by PHP's password_hash.
BCRYPT = "$2y$04$v1nXG7RP4vnOpSDvmIPzzeylBs/AlstnXOky5OIFYNAnxpgk/5CTy"


def json_lines(*people):
    return "".join(json.dumps({"first_name": "Ann", "last_name": "Lee", **each}) + "\n" for each in people)


def exported(site, *options):
    """Return the exported accounts, by email address."""
    lines = site.run("users", "export", "--format", "jsonl", *options).splitlines()
    return {person["email"]: person for person in map(json.loads, lines)}


def row_errors(result):
    """Assert that an import failed, and return its messages about single rows."""
    assert result.exit_code == 1, result.output
    return [line for line in result.stderr.splitlines() if line.startswith("Row ")]


def as_csv(*people, delimiter=","):
    output = io.StringIO()
    writer = csv.DictWriter(output, list(people[0]), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(people)
    return output.getvalue()


def access(site):
    """Return the status of each account, such as "disabled", by the part of its email before the @."""
    return {email.partition("@")[0]: _access(person) for email, person in exported(site).items()}


def _access(person):
    if person["disabled"] or not person["active"]:
        return "disabled" if person["disabled"] else "deactivated"
    return "verified" if person["email_verified"] else "unverified"


def imported(result):
    """Assert that an import succeeded, and return its warnings."""
    assert result.exit_code == 0, result.output
    return result.stderr


def encode(data):
    return base64.b64encode(data).decode()
