"""Mail that a server turns down, `riskmon mail`, and logins by OAuth2."""

import base64
import os
from urllib.parse import parse_qsl

import pytest

from riskmon.channels.oauth import TOKEN_FILE
from riskmon.channels.registry import send_text
from riskmon.channels.smtp import delivery_after
from tests.harness import QUICK, navs_from, noise, text_of
from tests.operations.fixtures.make_backup import contents
from tests.operations.support import queue_message
from tests.operations.web_hook import web_hook
from tests.smtp import MailServer

RISK = "risk@example.com"
SEND_AS = "554 5.2.252 SendAsDenied; riskmon@example.com not allowed to send as risk@example.com"
ABOUT_THE_ACCOUNT = [
    SEND_AS,
    "554 5.2.0 STOREDRV.Submission.Exception:SendAsDeniedException.MapiExceptionSendAsDenied",
    "554 5.2.0 STOREDRV.Submission.Exception:OutboundSpamException",
    "550 5.7.60 SMTP; Client does not have permissions to send as this sender",
    "550 5.7.708 Service unavailable. Access denied, traffic not accepted from this IP",
    "550 5.4.5 Daily user sending limit exceeded.",
    "554 Message rejected: Email address is not verified.",
    "550 The from address does not match a verified Sender Identity.",
    "553 5.7.1 <a@example.com>: Sender address rejected: not owned by user b",
    "550 Domain example.com has exceeded the max emails per hour allowed",
    "552 5.2.2 The account that you tried to reach is over quota",
    "554 5.7.1 Service unavailable; Client host [192.0.2.1] blocked using a list",
]
ABOUT_THE_MESSAGE = [
    "550 5.1.1 <sender@example.com>: Recipient address rejected: User unknown",
    "550 5.4.1 Recipient address rejected: Access denied",
    "550 5.1.1 No such account. See https://example.com/help?topic=sender",
    "552 5.3.4 Message size exceeds fixed limit",
    "552 5.7.0 This message was blocked because its content presents a potential security issue",
    "554 5.7.1 Message rejected as spam",
    "554 5.6.0 Corrupt message content",
]


@pytest.mark.parametrize("answer", ABOUT_THE_ACCOUNT + ABOUT_THE_MESSAGE)
def test_an_answer_about_the_account_waits(answer):
    assert delivery_after(answer) == ("pending" if answer in ABOUT_THE_ACCOUNT else "refused")


def with_an_overdue_fund(site, server, **options):
    site.configure(QUICK + server.settings(**options))
    site.ingest(navs_from(noise(60), "ON TIME") + navs_from(noise(50), "LATE"))


def test_an_alert_goes_out_once_the_sender_is_mended(site, mail_server):
    with_an_overdue_fund(site, mail_server)
    mail_server.answers["DATA"] = SEND_AS
    assert SEND_AS in site.run(expect=1).err
    assert SEND_AS in site.cli("status", "--check", expect=1).out
    mail_server.answers.clear()
    site.run()
    (mail,) = mail_server.received
    assert "LATE" in text_of(mail.message)


def test_refused_mail_is_named_in_the_next_digest_and_can_be_sent_again(site, mail_server):
    with_an_overdue_fund(site, mail_server)
    mail_server.answers["DATA"] = "554 5.7.1 Message rejected as spam"
    site.run(expect=1)
    assert "riskmon mail retry" in site.cli("status").out
    assert "rejected as spam" in site.cli("mail", "retry", expect=1).err
    mail_server.answers.clear()
    site.run()
    site.run()
    (news,) = mail_server.received
    assert "rejected as spam" in text_of(news.message)
    assert "riskmon mail retry 1" in text_of(news.message)

    assert "Message 2 was not refused" in site.cli("mail", "retry", 1, 2, expect=1).err
    assert "Queued 1 message again. Sent 1" in site.cli("mail", "retry", 1).out
    assert "Queued 0" in site.cli("mail", "retry").out
    assert [mail.message["Message-ID"] for mail in mail_server.received[1:]] == [
        site.messages()[0]["Message-ID"]
    ]


def test_a_refused_exceedance_is_named_once_though_that_is_refused_too(site, mail_server):
    rows = navs_from([*noise(60), -0.08])
    site.configure(QUICK + mail_server.settings())
    site.ingest(rows)
    site.run(rows[-2][1])
    mail_server.answers["DATA"] = "554 5.7.1 Message rejected as spam"
    for expected in (1, 1, 0):
        site.run(expect=expected)
    *_, exceedance, news = site.messages()
    assert f'"{exceedance["Subject"]}", was refused' in text_of(news)


def test_mail_for_a_mistyped_address_can_go_to_the_right_one(site, mail_server):
    site.configure(mail_server.settings())
    queue_message(site, "rsk@example.com", "desk@example.com")
    mail_server.answers["rsk@example.com"] = "550 5.1.1 No such user"
    site.cli("mail", "retry", expect=1)
    assert "not one email address" in site.cli("mail", "retry", "--to", "a\nb", expect=2).err
    for _ in range(2):
        site.cli("mail", "retry", "--to", RISK, "--to", "desk@example.com")
    assert [mail.recipients for mail in mail_server.received] == [["desk@example.com"], [RISK]]


def test_mail_that_would_wait_for_ever_can_be_dropped_and_brought_back(site, mail_server):
    site.configure(mail_server.settings())
    for _ in range(2):
        queue_message(site, "left@example.com", "away@example.com")
    mail_server.answers = dict.fromkeys(["left@example.com", "away@example.com"], "552 Over quota")
    site.cli("mail", "retry", expect=1)
    site.cli("mail", "drop", expect=2)
    assert "No such mail" in site.cli("mail", "drop", 10**20, expect=1).err
    assert "Dropped 2" in site.cli("mail", "drop", "--to", "left@example.com").out
    assert "Dropped 1" in site.cli("mail", "drop", 1).out
    mail_server.answers.clear()
    assert "Queued 2 messages again. Sent 2; 0 waiting" in site.cli("mail", "retry").out


def test_the_test_message_needs_no_database_and_shows_the_servers_words(site, mail_server):
    site.url = "postgresql:///none?host=/no/such/folder"
    assert "no email.host" in site.cli("mail", "test", expect=2).err
    site.configure(mail_server.settings())
    assert f"Sent to {RISK}: 250 Queued" in site.cli("mail", "test").out
    site.cli("mail", "test", "--to", "Me <me@example.com>")
    assert [mail.recipients for mail in mail_server.received] == [[RISK], ["me@example.com"]]
    mail_server.answers["DATA"] = SEND_AS
    assert SEND_AS in site.cli("mail", "test", expect=1).err


def test_a_refused_login_is_quoted_without_the_password(site, mail_server):
    secret = "correct  horse"
    encoded = [base64.b64encode(t.encode()).decode() for t in (secret, f"\0risk\0{secret}")]
    mail_server.answers["AUTH"] = (
        f"535 5.7.139 Basic authentication is disabled [{secret}] {encoded[0]} ({encoded[1][:20]}"
    )
    site.configure(mail_server.settings() + 'username = "risk"')
    errors = site.cli("mail", "test", expect=1, env={"RISKMON_SMTP_PASSWORD": secret}).err
    assert "(535 5.7.139 Basic authentication is disabled [***] *** ***)" in errors
    assert "email.oauth" in errors


def test_a_link_sent_directly_is_not_stored_or_repeated(site, mail_server):
    link = "https://risk.example.com/sign-in/" + "k3Jx9QmZ" * 8
    written = send_text(site.workspace, RISK, "Sign in", link).path
    assert (link in written.read_text(), written.stat().st_mode & 0o777) == (True, 0o600)
    site.configure(mail_server.settings())
    assert send_text(site.workspace, RISK, "Sign in", f"Open {link}").error is None
    assert link in text_of(mail_server.received[0].message)
    mail_server.answers["DATA"] = f"554 5.7.1 Suspect link {link[:60]}"
    reply = send_text(site.workspace, RISK, "Sign in", f"Open {link}")
    assert reply.error.endswith("554 5.7.1 Suspect link ***")
    assert site.sql("SELECT * FROM v_message") == []


@pytest.mark.parametrize(
    ("token", "secrets", "grant"),
    [
        ("eyJ0" + "x7Kq" * 500, {"client_secret": "Qz8~s3cret+of/app"}, "client_credentials"),
        (
            "ya29.a0Short",
            {"client_secret": "GOC-s3cret-app", "refresh_token": "1//0gRefresh"},
            "refresh_token",
        ),
    ],
    ids=["like Microsoft 365", "like Gmail"],
)
def test_a_login_by_oauth2(site, token, secrets, grant):
    env = {f"RISKMON_SMTP_{name.upper()}": value for name, value in secrets.items()}
    login = ("riskmon@example.com", token)
    with MailServer("starttls", login=login) as server, web_hook() as tokens:
        server.write_authority(site.home / "ca.pem")
        site.configure(
            f'{QUICK}{server.settings()}ca_file = "ca.pem"\n[email.oauth]\nclient_id = "app"\n'
            f'token_url = "http://{tokens.address}/token"\nscope = "https://mail.example.com/"\n'
        )
        site.ingest(navs_from(noise(60), "ON TIME") + navs_from(noise(50), "LATE"))
        assert "RISKMON_SMTP_CLIENT_SECRET" in site.run(expect=1).err

        words = f"The secret {secrets['client_secret']} has expired."
        tokens.answer = 401, {"error": "invalid_client", "error_description": words}
        seen = site.run(expect=1, env=env).err
        assert "invalid_client: The secret *** has expired" in seen

        tokens.answer = 200, {"access_token": token + "-revoked"}
        server.answers["AUTH"] = f"535 5.7.3 Bad token {token[:100]}"
        seen += site.run(expect=1, env=env).err
        assert "535 5.7.3 Bad token ***" in seen

        tokens.answer = 200, {"access_token": token, "token_type": "Bearer"}
        site.run(env=env)
    assert [(mail.encrypted, mail.user) for mail in server.received] == [(True, login[0])]
    asked = {"grant_type": grant, "client_id": "app", "scope": "https://mail.example.com/"}
    assert dict(parse_qsl(tokens.posts[-1])) == asked | secrets
    seen += str(contents(site.url, "tables"))
    assert [secret for secret in (token[:12], *secrets.values()) if secret in seen] == []


def test_the_newest_refresh_token_is_kept_as_a_secret_and_renewed_without_mail(site):
    first, second, third = "0.AfirstT0ken", "0.AsecondT0ken", "0.AthirdT0ken"
    env, kept = {"RISKMON_SMTP_REFRESH_TOKEN": first}, site.home / TOKEN_FILE
    with MailServer(login=("riskmon@example.com", "access")) as server, web_hook() as tokens:

        def used(*command, **options):
            tokens.posts.clear()
            log = site.cli(*command, **{"env": env} | options).err
            assert second not in log and third not in log
            return [dict(parse_qsl(post))["refresh_token"] for post in tokens.posts]

        oauth = f'[email.oauth]\nclient_id = "app"\ntoken_url = "http://{tokens.address}/"\n'
        site.configure(server.settings() + oauth)
        tokens.answer = 200, {"access_token": "access", "refresh_token": second}
        assert used("mail", "test") == [first]
        assert kept.stat().st_mode & 0o777 == 0o600
        assert used("run") == []
        os.utime(kept, (0, 0))
        tokens.answer = 200, {"access_token": "access", "refresh_token": third}
        assert used("run") == [second]
        tokens.answer = 400, {"error": "invalid_grant", "error_description": f"{third} lapsed"}
        assert used("mail", "test", expect=1) == [third, first]
        tokens.answer = 200, {"access_token": "access"}
        assert used("mail", "test") == [third]
        assert used("mail", "test", env={"RISKMON_SMTP_REFRESH_TOKEN": "anew"}) == ["anew"]
    assert second not in str(contents(site.url, "tables"))


def test_secrets_go_to_no_token_server_in_clear_or_unverified(site, mail_server):
    oauth = mail_server.settings() + '[email.oauth]\nclient_id = "app"\ntoken_url = '
    site.configure(oauth + '"http://login.example.com/token"')
    assert "must begin with https://" in site.cli("status", expect=2).err
    with web_hook(tls=True) as tokens:
        site.configure(oauth + f'"https://{tokens.address}/token"')
        env = {"RISKMON_SMTP_CLIENT_SECRET": "s3cret-of-app", "no_proxy": "127.0.0.1"}
        assert "CERTIFICATE_VERIFY_FAILED" in site.cli("mail", "test", expect=1, env=env).err
    assert tokens.posts == []
    site.configure(oauth + '"https://login.example.com/token"\nclient_secret = "x"')
    assert "set RISKMON_SMTP_CLIENT_SECRET instead" in site.cli("status", expect=2).err
