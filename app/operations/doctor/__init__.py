"""What `flask doctor` looks at. Every check only reads."""

from app.operations.doctor.configuration import check_file_modes, check_settings
from app.operations.doctor.findings import Finding
from app.operations.doctor.mail import check_mail_server
from app.operations.doctor.storage import check_storage
from app.operations.doctor.system import check_open_files


def diagnose() -> list[Finding]:
    return [
        *check_settings(),
        *check_file_modes(),
        *check_open_files(),
        *check_storage(),
        check_mail_server(),
    ]
