"""The advice that an operator is shown for each cause of unsent mail."""

CHECK_SERVER = "Check MAIL_SERVER and MAIL_PORT, and that no firewall blocks that port."
NO_GREETING = (
    "Check MAIL_SERVER and MAIL_PORT. If that port expects TLS from the first byte, as 465 does, "
    "set MAIL_USE_SSL=true and MAIL_USE_TLS=false."
)
USE_SSL = "Set MAIL_USE_SSL=true and MAIL_USE_TLS=false."
USE_STARTTLS = "Set MAIL_USE_TLS=true, for STARTTLS."
NOT_SSL = "If that port uses STARTTLS, as 587 and 25 do, set MAIL_USE_TLS=true and MAIL_USE_SSL=false."
NO_STARTTLS = (
    "Set MAIL_PORT to a port with STARTTLS (usually 587), or use MAIL_USE_SSL (usually 465) "
    "in place of MAIL_USE_TLS. Only on a trusted network, set MAIL_USE_TLS=false."
)
CERTIFICATE = (
    "Set MAIL_SERVER to the name in the server's certificate, which must not have expired. "
    "For a private authority, point SSL_CERT_FILE at its PEM file."
)
EHLO = "Doorward introduces itself by the host of PUBLIC_URL: set that to a name that the server accepts."
LOGIN = "Check MAIL_USERNAME and MAIL_PASSWORD, and that this account may send over SMTP."
NO_MECHANISM = (
    "Turn on password login at the mail server, or check MAIL_PORT. "
    "If the server needs no login, unset MAIL_USERNAME and MAIL_PASSWORD."
)
SENDER = "Set MAIL_DEFAULT_SENDER to an email address that this account may send from, or verify it there."
RELAY = "Set MAIL_USERNAME and MAIL_PASSWORD, or have the mail server relay for this machine's IP address."
QUOTA = "The sending account has reached a limit or quota. Wait for it to reset, or have it raised."
BLOCKLIST = "This machine's IP address or the sending account is blocked. Have it unblocked, or use a relay."
DOMAIN_RECORDS = "Check SPF, DKIM and DMARC for the domain of MAIL_DEFAULT_SENDER, and reverse DNS."
ASK_PROVIDER = "Look the reply up in the mail server's log or your provider's documentation."
NO_REPLY = "Check the mail server's load and log, and the network between it and this machine."
LAYOUT = "Correct that file, or remove it from TEMPLATES_DIR."
DATA_DIR = "Check that DATA_DIR is writable and that its disk has room."
