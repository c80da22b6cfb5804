import base64
import csv
import io
import json

HEADER = "email,first_name,last_name"
OLD_PASSWORD = "old garden path"
# What PHP's password_hash made of it.
BCRYPT = "$2y$04$v1nXG7RP4vnOpSDvmIPzzeylBs/AlstnXOky5OIFYNAnxpgk/5CTy"


def json_lines(*people):
    return "".join(json.dumps({"first_name": "Ann", "last_name": "Lee", **each}) + "\n" for each in people)


def exported(site, *options):
    lines = site.run("users", "export", "--format", "jsonl", *options).splitlines()
    return {person["email"]: person for person in map(json.loads, lines)}


def faults(result):
    assert result.exit_code == 1, result.output
    return [line for line in result.stderr.splitlines() if line.startswith("Row ")]


def table(*people, delimiter=","):
    output = io.StringIO()
    writer = csv.DictWriter(output, list(people[0]), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(people)
    return output.getvalue()


def access(site):
    """What each account came to, by the part of its address before the @."""
    return {email.partition("@")[0]: _access(person) for email, person in exported(site).items()}


def _access(person):
    if person["disabled"] or not person["active"]:
        return "disabled" if person["disabled"] else "deactivated"
    return "verified" if person["email_verified"] else "unverified"


def imported(result):
    """The warnings of an import that must succeed."""
    assert result.exit_code == 0, result.output
    return result.stderr


def encode(data):
    return base64.b64encode(data).decode()
