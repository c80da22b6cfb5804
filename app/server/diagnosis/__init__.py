"""What `flask doctor` looks at. Every check only reads."""

from app.server.diagnosis.configuration import check_file_modes, check_settings
from app.server.diagnosis.findings import Finding
from app.server.diagnosis.mail import check_mail_server
from app.server.diagnosis.storage import check_storage
from app.server.diagnosis.system import check_open_files


def diagnose() -> list[Finding]:
    return [
        *check_settings(),
        *check_file_modes(),
        *check_open_files(),
        *check_storage(),
        check_mail_server(),
    ]
