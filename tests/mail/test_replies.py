"""Error replies in the words of real mail servers, and what becomes of the mail."""

import pytest

from app.mail.messages import sender_address
from tests.mail.steps import deliver, finding, queue, statuses

# Each case is the command and its reply, which may quote `{sender}`. The mail is for ann@example.com.
FINAL = {
    "gmail-unknown": (
        "RCPT",
        "550-5.1.1 The email account that you tried to reach does not exist. Please try\r\n"
        "550 5.1.1 double-checking the recipient's email address for typos. - gsmtp",
    ),
    "gmail-full": ("RCPT", "552 5.2.2 The email account that you tried to reach is over quota."),
    "gmail-disabled": ("RCPT", "550 5.2.1 The email account that you tried to reach is disabled."),
    "gmail-syntax": ("RCPT", "553 5.1.3 The recipient address <a@b> is not a valid RFC-5321 address."),
    "gmail-size": ("DATA", "552 5.3.4 Your message exceeded Google's message size limits."),
    "gmail-content": ("DATA", "552 5.7.0 This message was blocked because its content presents a risk."),
    "microsoft-unknown": ("RCPT", "550 5.1.10 RESOLVER.ADR.RecipientNotFound; Recipient not found"),
    "microsoft-edge": ("RCPT", "550 5.4.1 Recipient address rejected: Access denied. AS(201806281)"),
    "outlook-unknown": ("RCPT", "550 5.5.0 Requested action not taken: mailbox unavailable"),
    "postfix-unknown": (
        "RCPT",
        "550 5.1.1 <a@b.test>: Recipient address rejected: User unknown in relay recipient table",
    ),
    "postfix-domain": ("RCPT", "550 5.1.2 <a@b.test>: Recipient address rejected: Domain not found"),
    "exim-unknown": ("RCPT", "550 Unrouteable address"),
    "exim-full": ("RCPT", "550 Mailbox is full / Blocks limit exceeded / Inode limit exceeded"),
    "qmail-unknown": ("RCPT", "550 sorry, no mailbox here by that name (#5.1.1)"),
    "ironport-unknown": ("RCPT", "550 #5.1.0 Address rejected."),
    "vague-code": ("RCPT", "550 5.7.1 No such user!"),
    "code-alone": ("RCPT", "550 5.1.1 Empfaenger unbekannt"),
    "over-quota": ("RCPT", "552 User is over quota"),
    "misleading-address": ("RCPT", "550 <sender@relay.example>: User unknown"),
    "misleading-host": ("RCPT", "550 5.1.1 User unknown [relay.example.com]"),
    "unknown-after-data": ("DATA", "550 5.1.1 User unknown"),
    "rspamd": ("DATA", "554 5.7.1 Spam message rejected"),
    "taken-for-spam": ("DATA", "550 Your message was classified as spam"),
    "malformed": ("DATA", "554 5.6.0 Malformed message"),
    "user-not-found": ("RCPT", "550 User not found"),
    "recipient-not-found": ("RCPT", "550 5.7.1 Recipient not found"),
    "domain-not-found": ("RCPT", "550 5.0.0 Domain not found"),
    "quoted-recipient-not-found": ("RCPT", "550 <ann@example.com> not found"),
    "domino": ("RCPT", "550 5.1.1 <ann@example.com> is not listed in Domino Directory"),
    "unknown-with-client-ip": ("RCPT", "550 5.1.1 User unknown (client IP 192.0.2.1)"),
    "unknown-with-threat": ("RCPT", "550 5.1.1 No such user; too many of those will block your IP"),
    "unknown-on-relay": ("RCPT", "550 5.1.1 Mailbox does not exist on this relay"),
    "unknown-with-advice": ("RCPT", "550 5.1.1 Recipient not found. Contact the sender"),
    "quoted-recipient": ("RCPT", "550 5.7.1 <Ann@example.com>: account does not exist"),
    "both-quoted": ("RCPT", "550 5.1.1 from=<{sender}> to=<ann@example.com>: User unknown"),
    "sender-within-another-address": ("RCPT", "550 5.1.1 <not-{sender}>: User unknown"),
}

# Each case is the command, its reply, and words that the remedy must contain.
OUR_FAULTS = {
    "gmail-quota": ("DATA", "550-5.4.5 Daily user sending limit exceeded.\r\n550 5.4.5 - gsmtp", "quota"),
    "quota-code-alone": ("RCPT", "550 5.4.5 Kontingent erschoepft", "quota"),
    "gmail-relay": ("RCPT", "550 5.7.1 Invalid credentials for relay [192.0.2.1].", "relay for"),
    "gmail-starttls": ("MAIL", "530 5.7.0 Must issue a STARTTLS command first.", "MAIL_USE_TLS"),
    "gmail-login": ("MAIL", "530-5.7.0 Authentication Required.\r\n530 5.7.0 - gsmtp", "MAIL_USERNAME"),
    "gmail-dmarc": ("DATA", "550 5.7.26 Unauthenticated email is not accepted due to DMARC policy.", "SPF"),
    "gmail-reputation": ("DATA", "550 5.7.1 Likely spam, given the very low reputation", "unblocked"),
    "microsoft-quota": (
        "DATA",
        "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException",
        "quota",
    ),
    "microsoft-own-mailbox-full": (
        "DATA",
        "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException",
        "quota",
    ),
    "microsoft-recipients": ("RCPT", "550 5.1.90 You've reached your daily limit for recipients", "quota"),
    "microsoft-send-as": ("DATA", "554 5.2.252 SendAsDenied; not allowed", "MAIL_DEFAULT_SENDER"),
    "microsoft-blocked": ("DATA", "550 5.1.8 Access denied, bad outbound sender AS(42004)", "unblocked"),
    "microsoft-relay": ("RCPT", "550 5.7.54 SMTP; Unable to relay recipient in non-accepted domain", "relay"),
    "microsoft-login": ("MAIL", "530 5.7.57 Client not authenticated to send mail.", "MAIL_USERNAME"),
    "ses-unverified": ("DATA", "554 Message rejected: Email address is not verified.", "MAIL_DEFAULT_SENDER"),
    "ses-quota": ("DATA", "454 Throttling failure: Daily message quota exceeded.", "quota"),
    "ses-paused": ("DATA", "554 Message rejected: Sending paused for this account.", "unblocked"),
    "sendgrid-sender": (
        "DATA",
        "550 The from address does not match a verified Sender Identity.",
        "MAIL_DEFAULT_SENDER",
    ),
    "sendgrid-login": ("MAIL", "550 Unauthenticated senders not allowed", "MAIL_USERNAME"),
    "postfix-relay": ("RCPT", "554 5.7.1 <a@b.test>: Relay access denied", "relay for"),
    "postfix-relay-deferred": ("RCPT", "454 4.7.1 <a@b.test>: Relay access denied", "relay for"),
    "postfix-reject": ("RCPT", "554 5.7.1 <a@b.test>: Recipient address rejected: Access denied", "relay"),
    "postfix-sender": (
        "RCPT",
        "550 5.1.0 <a@b.test>: Sender address rejected: User unknown in virtual mailbox table",
        "MAIL_DEFAULT_SENDER",
    ),
    "postfix-helo": ("RCPT", "504 5.5.2 <x>: Helo command rejected: need fully-qualified name", "PUBLIC_URL"),
    "postfix-blocklist": ("RCPT", "554 5.7.1 Client host [192.0.2.1] blocked using bl.test", "unblocked"),
    "exim-relay": ("RCPT", "550 relay not permitted", "relay for"),
    "exim-sender": (
        "RCPT",
        "550-Verification failed for <a@b.test>\r\n550-Unrouteable address\r\n550 Sender verify failed",
        "MAIL_DEFAULT_SENDER",
    ),
    "exim-deny": ("RCPT", "550 Administrative prohibition", "documentation"),
    "qmail-relay": ("RCPT", "553 sorry, that domain isn't in my list of allowed rcpthosts (#5.7.1)", "relay"),
    "recipient-code-at-mail": ("MAIL", "550 5.1.1 User unknown", "MAIL_DEFAULT_SENDER"),
    "spam-before-the-content": ("RCPT", "550 5.7.1 No spam wanted", "documentation"),
    "disk-full": ("RCPT", "552 Disk full", "documentation"),
    "suspended": ("DATA", "550 Account suspended for spam", "documentation"),
    "server-full": ("DATA", "552 5.3.1 Mail system full", "documentation"),
    "sender-account": (
        "RCPT",
        "550 5.7.1 The sender is not allowed to send: account does not exist",
        "MAIL_DEFAULT_SENDER",
    ),
    "password": ("RCPT", "550 5.7.1 Invalid user name or password", "MAIL_USERNAME"),
    "return-path": ("RCPT", "550 5.7.1 Return-Path address is invalid", "MAIL_DEFAULT_SENDER"),
    "envelope-from": ("DATA", "550 5.7.1 Envelope-from address not found", "MAIL_DEFAULT_SENDER"),
    "own-mailbox-full": ("RCPT", "550 5.7.1 Your mailbox is over quota, sending is disabled", "quota"),
    "own-mailbox-disabled": ("RCPT", "550 5.2.1 Your mailbox is disabled", "documentation"),
    "account-quota": ("RCPT", "552 5.2.2 Account quota exceeded: 300 emails sent today", "quota"),
    "allowance": ("DATA", "554 5.6.0 Monthly email allowance used up", "quota"),
    "vague-content-code": ("DATA", "554 5.6.0 Kontingent erschoepft", "documentation"),
    "quoted-sender": (
        "RCPT",
        "550 Verification failed for <{sender}>: Unrouteable address",
        "MAIL_DEFAULT_SENDER",
    ),
    "quoted-sender-with-clear-code": ("RCPT", "550 5.1.1 {sender}... User unknown", "MAIL_DEFAULT_SENDER"),
    "named-sender-with-clear-code": ("RCPT", "550 5.1.1 The sender is unknown", "MAIL_DEFAULT_SENDER"),
    "unpaid": (
        "DATA",
        "554 5.7.1 Account is no longer active. Please update your billing details",
        "unblocked",
    ),
    "whose-account": ("RCPT", "550 5.7.1 Account not found", "documentation"),
    "whose-address": ("RCPT", "550 5.7.1 Address is invalid", "documentation"),
    "source-of-spam": ("DATA", "554 5.7.1 Rejected: your server is a known source of spam", "unblocked"),
    "spam-of-the-past": ("DATA", "554 5.7.1 Domain disabled after spam complaints", "documentation"),
}

TEMPORARY = {
    "greylisted": ("RCPT", "450 4.2.0 <a@b.test>: Recipient address rejected: Greylisted"),
    "mailbox-full": ("RCPT", "452 4.2.2 The email account that you tried to reach is over quota."),
    "temporary-status": ("RCPT", "550 4.2.1 Mailbox disabled for now"),
    "greylisted-ip": ("RCPT", "451 Your IP is greylisted"),
    "busy": ("DATA", "451 4.4.5 Server busy, try again later."),
}


def cases(names, table):
    return pytest.mark.parametrize(names, table.values(), ids=table)


def send_two(smtp_site, smtp, command, reply):
    """Send two mails, of which the first gets the reply. Return its entry in `mail status`."""
    with smtp_site.app.app_context():
        smtp.replies[command] = [reply.format(sender=sender_address())]
    queue(smtp_site, "ann@example.com", "bob@example.com")
    deliver(smtp_site)
    (troubled,) = smtp_site.run("mail", "status", "--json")["troubled"]
    return troubled


@cases(("command", "reply"), FINAL)
def test_a_fault_of_the_recipient_or_message_is_final(smtp_site, smtp, command, reply):
    assert send_two(smtp_site, smtp, command, reply)["remedy"] is None
    assert statuses(smtp_site) == ["failed", "sent"]


@cases(("command", "reply", "remedy"), OUR_FAULTS)
def test_our_own_fault_is_retried_and_has_a_remedy(smtp_site, smtp, wait, command, reply, remedy):
    troubled = send_two(smtp_site, smtp, command, reply)
    assert statuses(smtp_site) == ["queued", "sent"]
    assert remedy in troubled["remedy"]
    wait(seconds=2)
    deliver(smtp_site)
    assert statuses(smtp_site) == ["sent", "sent"]


@cases(("command", "reply"), TEMPORARY)
def test_a_temporary_error_is_retried_and_needs_no_remedy(smtp_site, smtp, command, reply):
    assert send_two(smtp_site, smtp, command, reply)["remedy"] is None
    assert statuses(smtp_site) == ["queued", "sent"]
    assert finding(smtp_site, "outbox")["level"] == "ok"


def test_doctor_and_status_show_our_fault_until_the_mail_goes(smtp_site, smtp, wait):
    troubled = send_two(smtp_site, smtp, *OUR_FAULTS["microsoft-quota"][:2])
    assert "SubmissionQuotaExceededException" in troubled["last_error"]
    assert f"Mail {troubled['id']}: {troubled['remedy']}" in smtp_site.run("mail", "status")
    outbox = finding(smtp_site, "outbox")
    assert (outbox["level"], outbox["advice"]) == ("warning", troubled["remedy"])
    assert troubled["last_error"] in outbox["message"]
    wait(seconds=2)
    deliver(smtp_site)
    assert finding(smtp_site, "outbox")["level"] == "ok"
