from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from riskmon.alerts.records import Outgoing, Reason
from riskmon.channels import smtp
from riskmon.daily.deliver import deliver
from riskmon.store.alerting.outbox import enqueue
from riskmon.store.database import connect
from tests.operations.support import add_run, queue_message
from tests.smtp import MailServer

NOW = datetime(2024, 5, 6, 18, tzinfo=UTC)
ANN, BOB = "ann@example.com", "bob@example.com"


def send(site, minutes=0, force=False):
    workspace = site.workspace
    with connect(workspace) as connection:
        return deliver(connection, workspace, now=NOW + timedelta(minutes=minutes), force=force)


def states(site):
    return site.column("SELECT status FROM v_message ORDER BY id, recipient")


def test_a_message_is_stored_with_its_alerts_or_not_at_all(site):
    run = add_run(site)
    alert = site.value(
        """INSERT INTO alert (kind, rule, severity, opened_on, facts, opened_by)
           VALUES ('feed', 'x', 'warning', '2024-05-06', '{}', %s) RETURNING id""",
        run,
    )
    message = Outgoing((ANN, BOB, ANN), "<1@example.com>", "VaR", b"x", ((alert, Reason.NEW),))
    with connect(site.workspace) as connection:
        enqueue(connection, run, [message])
        connection.rollback()
        assert states(site) == []
        enqueue(connection, run, [message])
        connection.commit()
    assert site.column("SELECT alert_ids FROM v_message") == [[alert], [alert]]
    assert site.value("SELECT notified_at FROM v_alert") is None
    send(site)
    assert site.value("SELECT notified_at FROM v_alert") == NOW


def test_without_a_server_each_message_is_written_once(site):
    messages = [queue_message(site), queue_message(site, ANN, BOB)]
    report = send(site)
    assert [path.read_bytes() for path in report.written] == [m.body for m in messages]
    assert sorted((site.home / "mail").iterdir()) == report.written
    assert states(site) == ["written"] * 3
    assert send(site, force=True).written == []


def test_a_mail_folder_that_cannot_be_written_loses_nothing(site):
    queue_message(site)
    (site.home / "mail").write_text("in the way")
    report = send(site)
    assert (report.waiting, len(report.errors)) == (1, 1)
    (site.home / "mail").unlink()
    assert len(send(site, force=True).written) == 1


def test_a_server_that_is_down_is_retried_with_back_off(site, mail_server):
    site.configure(mail_server.settings())
    messages = [queue_message(site, ANN), queue_message(site, ANN)]
    mail_server.stop()
    tried = [minute for minute in (0, 0.9, 1, 2, 3, 6, 7, 15) if send(site, minute).errors]
    assert tried == [0, 1, 3, 7, 15]
    site.sql("UPDATE delivery SET attempts = 5000")
    assert "Connection refused" in send(site, 100).errors[0]

    mail_server.start()
    assert send(site, 159).waiting == 2
    report = send(site, 160)
    assert (report.sent, report.waiting, report.errors) == (2, 0, [])
    assert [mail.content for mail in mail_server.received] == [m.body for m in messages]
    assert send(site, 999, force=True).sent == 0


@pytest.mark.parametrize(
    ("step", "answer"),
    [
        ("MAIL", "451 4.3.0 Busy"),
        ("MAIL", "550 5.1.8 Unknown sender"),
        (ANN, "450 4.2.0 Greylisted"),
        (ANN, "554 5.7.1 Relay access denied"),
        (ANN, "530 5.7.0 Must issue a STARTTLS command first"),
        ("DATA", "452 4.3.1 Disk full"),
    ],
)
def test_a_passing_refusal_keeps_the_message(site, mail_server, step, answer):
    site.configure(mail_server.settings())
    message = queue_message(site, ANN)
    mail_server.answers[step] = answer
    report = send(site)
    assert (report.sent, report.waiting, report.refused) == (0, 1, 0)
    assert answer in site.value("SELECT detail FROM v_message")
    mail_server.answers.clear()
    send(site, force=True)
    assert [mail.content for mail in mail_server.received] == [message.body]


def test_each_recipient_has_a_fate_of_their_own(site, mail_server):
    site.configure(mail_server.settings())
    queue_message(site, "relay@example.com")
    queue_message(site, ANN, BOB, "relay@example.com")
    mail_server.answers = {
        BOB: "450 Later",
        "relay@example.com": "550 <relay@example.com>: User unknown in relay recipient table",
    }
    report = send(site)
    assert (report.sent, report.waiting, report.refused) == (1, 1, 2)
    assert states(site) == ["refused", "sent", "pending", "refused"]
    mail_server.answers.clear()
    send(site, force=True)
    assert [mail.recipients for mail in mail_server.received] == [[ANN], [BOB]]


def test_a_message_that_the_server_rejects_is_not_counted_as_told(site, mail_server):
    site.configure(mail_server.settings())
    queue_message(site, ANN)
    mail_server.answers["DATA"] = "552 5.3.4 Too big"
    assert send(site).refused == 1
    assert site.sql("SELECT status, delivered_at FROM v_message") == [
        {"status": "refused", "delivered_at": None}
    ]


def test_senders_at_the_same_time_send_each_message_once(site, mail_server):
    site.configure(mail_server.settings())
    messages = [queue_message(site, ANN) for _ in range(6)]
    workspace = site.workspace

    def sender(_):
        with connect(workspace) as connection:
            return deliver(connection, workspace, now=NOW, force=True).sent

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(sender, range(3))) == 6
    assert [mail.content for mail in mail_server.received] == [m.body for m in messages]


@pytest.mark.parametrize(("security", "password"), [("starttls", "horse"), ("tls", "pässwörd")])
def test_encrypted_with_a_login(site, monkeypatch, security, password):
    queue_message(site, ANN)
    with MailServer(security, login=("risk", password)) as server:
        server.write_authority(site.home / "ca.pem")
        site.configure(server.settings() + 'ca_file = "ca.pem"\n')
        assert "Authentication required" in send(site).errors[0]
        monkeypatch.setenv("RISKMON_SMTP_USERNAME", "risk")
        assert "needs both" in send(site, force=True).errors[0]
        monkeypatch.setenv("RISKMON_SMTP_PASSWORD", f"not {password}")
        assert "refused the login" in send(site, force=True).errors[0]
        monkeypatch.setenv("RISKMON_SMTP_PASSWORD", password)
        assert send(site, force=True).sent == 1
    assert [(mail.encrypted, mail.user) for mail in server.received] == [(True, "risk")]


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize("fault", ["unknown authority", "other name", "no ca file", "plain server"])
def test_never_falls_back_to_an_unverified_connection(site, monkeypatch, security, fault):
    monkeypatch.setenv("RISKMON_SMTP_PASSWORD", "horse")
    queue_message(site, ANN)
    offered = "none" if fault == "plain server" else security
    name = "mail.example.com" if fault == "other name" else "127.0.0.1"
    with MailServer(offered, certified_name=name) as server:
        if fault == "other name":
            server.write_authority(site.home / "ca.pem")
        trust = 'ca_file = "ca.pem"' if fault in ("other name", "no ca file") else ""
        site.configure(server.settings(security=security) + f'username = "risk"\n{trust}')
        (error,) = send(site).errors
    assert ("TLS" if fault == "plain server" else "certificate") in error
    assert (server.received, server.logins, states(site)) == ([], [], ["pending"])


def test_a_password_goes_unencrypted_to_loopback_only(site, mail_server, monkeypatch):
    monkeypatch.setenv("RISKMON_SMTP_PASSWORD", "horse")
    mail_server.login = ("risk", "horse")
    site.configure(mail_server.settings() + 'username = "risk"')
    queue_message(site, ANN)
    with monkeypatch.context() as patch:
        patch.setattr(smtp, "_is_loopback", lambda client: False)
        assert "in clear" in send(site).errors[0]
    assert mail_server.logins == []
    assert send(site, force=True).sent == 1


def test_a_reply_that_repeats_the_password_is_stored_without_it(site, mail_server, monkeypatch):
    monkeypatch.setenv("RISKMON_SMTP_PASSWORD", "correct-horse")
    mail_server.login = ("risk", "correct-horse")
    mail_server.answers[ANN] = "450 risk/correct-horse is over \x00quota"
    site.configure(mail_server.settings() + 'username = "risk"')
    queue_message(site, ANN)
    assert "correct-horse" not in send(site).errors[0]
    assert site.value("SELECT detail FROM v_message") == r"450 risk/*** is over \x00quota"


def test_a_full_mailbox_expires_and_is_told_once_but_only_while_others_get_mail(site, mail_server):
    risk, full, start = "risk@example.com", "full@example.com", datetime.now(UTC)
    site.configure(mail_server.settings())

    def attempt(days):
        with connect(site.workspace) as connection:
            report = deliver(connection, site.workspace, now=start + timedelta(days), force=True)
        return report.waiting, bool(report.unheard), site.value("SELECT count(*) FROM notice")

    mail_server.answers = dict.fromkeys([risk, full], "552 5.2.2 Mailbox full")
    queue_message(site, risk, full)
    assert attempt(0) == attempt(30) == (1, True, 0)
    del mail_server.answers[risk]
    assert attempt(31) == attempt(33) == (1, False, 0)
    assert attempt(34) == (0, False, 1)
    detail = site.value("SELECT detail FROM v_message WHERE status = 'refused'")
    assert detail == "Expired after 3 days. 552 5.2.2 Mailbox full"
    queue_message(site, risk, full)
    assert attempt(40) == (0, False, 1)

    mail_server.answers.clear()
    queue_message(site, full)
    assert attempt(41) == (0, False, 1)
    mail_server.answers[full] = "550 5.1.1 No such user"
    queue_message(site, full)
    assert attempt(42) == (0, False, 2)
