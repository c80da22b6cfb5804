"""The `doorward mail` commands: `test`, `status` and `retry`."""

from tests.mail.steps import TOKEN, deliver, queue, statuses
from tests.operations.steps import refusal
from tests.support.smtp import MailServer


def test_a_test_mail_reports_the_servers_answer(make_site):
    with MailServer() as smtp:
        site = make_site(**smtp.settings)
        assert "accepted" in site.run("mail", "test", "ann@example.com")
        smtp.replies["RCPT"] = ["550 No such mailbox"]
        assert "550 No such mailbox" in refusal(site, "mail", "test", "bob@example.com")
        assert "ADDRESS" in refusal(site, "mail", "test", "nobody")
    assert smtp.recipients == ["ann@example.com"]
    assert "Cannot use the mail server" in refusal(site, "mail", "test", "ann@example.com")


def test_without_a_mail_server_a_test_mail_is_not_called_sent(site):
    assert "Nothing was sent" in site.run("mail", "test", "ann@example.com")
    assert len(site.mails(to="ann@example.com")) == 1


def test_failed_mail_is_listed_and_can_be_sent_again(make_site):
    with MailServer() as smtp:
        site = make_site(**smtp.settings)
        smtp.replies["RCPT"] = ["550 Full", "550 Full", "451 Later"]
        queue(site, "a@example.com", "b@example.com", "c@example.com", "d@example.com")
        deliver(site)

        status = site.run("mail", "status", "--json")
        assert (status["queued"], status["failed"], status["sent"]) == (1, 2, 1)
        waiting, second, first = status["troubled"]
        assert first["recipient"] == "a@example.com"
        table = site.run("mail", "status")
        assert "550 Full" in table
        assert TOKEN not in table

        assert "No failed mail" in refusal(site, "mail", "retry", first["id"], waiting["id"])
        assert site.run("mail", "retry", second["id"], "--json") == {"retried": 1}
        assert statuses(site) == ["failed", "queued", "queued", "sent"]
        assert site.run("mail", "retry", "--json") == {"retried": 1}
        deliver(site)
        assert statuses(site)[:2] == ["sent", "sent"]
