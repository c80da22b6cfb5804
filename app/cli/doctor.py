"""The `doorward doctor` command: it prints the findings of the checks, and exits with 1 if any is a fault."""

import click

from app.cli.base import Command
from app.cli.output import json_option, print_outcome
from app.operations.doctor import diagnose
from app.operations.doctor.findings import Finding, Level


@click.command(cls=Command)
@json_option
def doctor(as_json: bool) -> None:
    """Check the settings, the database and mail, and say what to do. Repairs nothing."""
    findings = diagnose()
    is_healthy = all(finding.level is not Level.FAULT for finding in findings)
    record = {"healthy": is_healthy, "findings": [finding._asdict() for finding in findings]}
    print_outcome("\n".join(map(_format_finding, findings)), record, as_json=as_json)
    if not is_healthy:
        raise click.exceptions.Exit(1)


def _format_finding(finding: Finding) -> str:
    line = f"{finding.level:<9}{finding.check:<11} {finding.message}"
    return f"{line}\n{'':<21}{finding.advice}" if finding.advice else line
