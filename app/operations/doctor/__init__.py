"""The checks behind `doorward doctor`. None of them changes anything."""

from app.operations.doctor.breaches import check_breach_service
from app.operations.doctor.configuration import check_file_modes, check_settings
from app.operations.doctor.findings import Finding
from app.operations.doctor.mail import check_mail_server
from app.operations.doctor.storage import check_storage
from app.operations.doctor.system import check_open_files
from app.operations.doctor.templates import check_templates


def diagnose() -> list[Finding]:
    """Run every check, and return the findings in the order in which they are printed."""
    return [
        *check_settings(),
        *check_file_modes(),
        *check_templates(),
        *check_open_files(),
        *check_storage(),
        *check_breach_service(),
        check_mail_server(),
    ]
