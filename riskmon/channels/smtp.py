"""Handing finished messages to a mail server."""

import base64
import ipaddress
import re
import smtplib
import ssl
from collections.abc import Sequence
from contextlib import suppress
from email.utils import parseaddr

from riskmon.basics.logs import redact
from riskmon.channels.interface import Channel, ChannelError, Delivery, Message, Reply
from riskmon.channels.oauth import access_token, renew_if_old
from riskmon.settings.workspace import Workspace

DEFAULT_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_LONGEST_COMMAND = 510  # RFC 5321
_VERBS = {Delivery.PENDING: "deferred", Delivery.REFUSED: "refused"}

# Permanent by their code, but about the sender, the login, the route or a quota. Once that is
# mended, or the day is over, the same message goes through.
_ABOUT_THE_ACCOUNT = re.compile(
    r"""
      ^53[0458]\b
    | ^\d+[ -]\#?5\.(1\.[78] | 1\.90 | 2\.2 | 2\.25\d | 3\.[125] | 4\.5 | 5\.3
        | 7\.([089]|1[0-4]|2[0-7]|3\d|5[0-7]|6[04]|139|23\d|[5-7]\d\d))\b
    | sender | send(ing)?[ -]?as | behalf | \bfrom[ :"'-]+(address|header|domain|field)
    | \brelay(ing)?\b(?!\ recipient) | authenticat | authori[sz]ed | permission | \blog(ged)?[ -]?in
    | not\ verified | unverified | verify\ (your|the)\ (domain|account) | domain\ is\ not
    | \b(spf|dkim|dmarc|starttls)\b | outbound | (block|black|deny)[ -]?list | blocked\ using
    | client\ host | your\ (ip|account) | suspended
    | quota | throttl | too\ many\ (messages|mails|emails|recipients) | (mailbox|inbox)\ (is\ )?full
    | (sending|send|submission|rate|daily|hourly|monthly)\ limit | per\ (hour|day) | credits
    """,
    re.IGNORECASE | re.VERBOSE,
)
# 5.7.0 is "other", and Gmail gives it to a blocked attachment.
_ABOUT_THE_CONTENT = re.compile(r"^552[ -]5\.(7\.0|3\.4|2\.3)\b")


class Smtp(Channel):
    """Connects when first needed. After a failure to connect, it does not wait on it again."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._email = workspace.settings.email
        self._port = self._email.port or DEFAULT_PORTS[self._email.security]
        self._sender = parseaddr(self._email.sender)[1]
        self._client: smtplib.SMTP | None = None
        self._failure: ChannelError | None = None
        self._credentials: list[str] = []  # as sent, since an answer may repeat them

    def takes(self, recipient: str) -> bool:
        return bool(self._email.host) and "@" in recipient

    def send(self, recipients: Sequence[str], message: Message) -> dict[str, Reply]:
        if self._failure:
            raise self._failure
        if self._client is None:
            try:
                self._connect()
            except (OSError, ValueError, ChannelError) as error:
                self._failure = self._dropped(error)
                raise self._failure from None
        assert self._client is not None
        try:
            replies = self._transact(self._client, recipients, message.body)
        except (OSError, ChannelError) as error:
            raise self._dropped(error) from None
        if any(reply.error for reply in replies.values()):
            self.close()  # the next message starts from a clean state
        return replies

    def keep_alive(self) -> None:
        if self._email.host and self._email.oauth and not self._failure:
            renew_if_old(self.workspace, self._wider_trust)

    def close(self) -> None:
        if client := self._client:
            self._client = None
            with suppress(OSError):
                client.quit()
            client.close()

    def _connect(self) -> None:
        email = self._email
        address = (email.host or "", self._port)
        if email.security == "tls":
            self._client = smtplib.SMTP_SSL(*address, timeout=email.timeout, context=self._trust())
        else:
            self._client = smtplib.SMTP(*address, timeout=email.timeout)
        self._client.ehlo_or_helo_if_needed()
        if email.security == "starttls":
            if not self._client.has_extn("starttls"):
                raise ChannelError(
                    "it does not offer STARTTLS. Check email.port and email.security"
                )
            self._client.starttls(context=self._trust())
            self._client.ehlo_or_helo_if_needed()
        self._log_in(self._client)

    def _trust(self) -> ssl.SSLContext:
        path = self._email.ca_file and self.workspace.home / self._email.ca_file
        try:
            return ssl.create_default_context(cafile=path)
        except OSError:
            raise ChannelError(f"email.ca_file {path} is no readable PEM certificate") from None

    def _wider_trust(self) -> ssl.SSLContext:
        trust = self._trust()
        trust.load_default_certs()  # the token server is seldom the house's own
        return trust

    def _log_in(self, client: smtplib.SMTP) -> None:
        email, environment = self._email, self.workspace.environment
        username = environment.smtp_username or email.username
        if not (email.oauth or username or environment.smtp_password):
            return
        if email.security == "none" and not _is_loopback(client):
            raise ChannelError('the login would travel in clear. Set email.security = "starttls"')
        if email.oauth:
            token = access_token(self.workspace, self._wider_trust())
            proof = _base64(f"user={username or self._sender}\1auth=Bearer {token}\1\1")
            self._credentials = [token, proof]
            _authenticate(client, "XOAUTH2", proof)
            return
        if not username or not environment.smtp_password:
            raise ChannelError("a login needs both email.username and RISKMON_SMTP_PASSWORD")
        password = environment.smtp_password.get_secret_value()
        proof = _base64(f"\0{username}\0{password}")
        self._credentials = [_base64(password), proof]
        if (username + password).isascii():
            client.login(username, password)
        else:  # smtplib can only send ASCII credentials
            _authenticate(client, "PLAIN", proof)

    def _transact(
        self, client: smtplib.SMTP, recipients: Sequence[str], body: bytes
    ) -> dict[str, Reply]:
        options = ["BODY=8BITMIME"] if not body.isascii() and client.has_extn("8bitmime") else []
        answer = self._line(*client.mail(self._sender, options))
        if delivery_after(answer) is not Delivery.SENT:
            raise ChannelError(f"it answered the sender {self._sender} with {answer}")
        answers = {recipient: self._line(*client.rcpt(recipient)) for recipient in recipients}
        if accepted := [n for n in recipients if delivery_after(answers[n]) is Delivery.SENT]:
            # If DATA itself is turned down, this raises, and the whole message waits.
            answer = self._line(*client.data(re.sub(rb"\r\n|\r|\n", b"\r\n", body)))
            answers.update(dict.fromkeys(accepted, answer))
        return {recipient: _reply(recipient, answer) for recipient, answer in answers.items()}

    def _line(self, code: int, text: bytes | str) -> str:
        """The server's answer on one line, without anything of the login."""
        words = text.decode(errors="replace") if isinstance(text, bytes) else text
        return " ".join([str(code), *redact(words, tokens=self._credentials).split()])

    def _dropped(self, error: Exception) -> ChannelError:
        if self._client:
            self._client.close()
            self._client = None
        cause = self._cause(error).rstrip(".")
        return ChannelError(
            f"The mail server {self._email.host}:{self._port} took no mail: {cause}."
        )

    def _cause(self, error: Exception) -> str:
        match error:
            case smtplib.SMTPAuthenticationError():
                answer = self._line(error.smtp_code, error.smtp_error)
                if self._email.oauth:
                    remedy = "Check email.username, email.oauth.scope and the application's rights"
                elif "5.7.139" in answer:
                    remedy = "Microsoft 365 takes no password from this account: set email.oauth"
                else:
                    remedy = "Check email.username and RISKMON_SMTP_PASSWORD"
                return f"it refused the login ({answer}). {remedy}"
            case smtplib.SMTPResponseException():
                return self._line(error.smtp_code, error.smtp_error)
            case ssl.SSLCertVerificationError():
                return (
                    f"its certificate is not trusted ({error.verify_message.rstrip('.')}). "
                    "Check email.host, or name its authority in email.ca_file"
                )
            case ssl.SSLError():
                return f"TLS failed ({error.reason or error}). Check email.port and email.security"
            case OSError(strerror=str(reason)):
                return reason
        return str(error)


def delivery_after(answer: str) -> Delivery:
    """What a server's answer means for a copy. It is one line, such as "550 5.1.1 No such user"."""
    if answer.startswith("2"):
        return Delivery.SENT
    words = re.sub(r"\S+@\S+|https?://\S+", "", answer)  # a name in them proves nothing
    mendable = _ABOUT_THE_ACCOUNT.search(words) and not _ABOUT_THE_CONTENT.match(words)
    return Delivery.REFUSED if answer.startswith("5") and not mendable else Delivery.PENDING


def _is_loopback(client: smtplib.SMTP) -> bool:
    return bool(client.sock and ipaddress.ip_address(client.sock.getpeername()[0]).is_loopback)


def _base64(text: str) -> str:
    return base64.b64encode(text.encode(errors="surrogateescape")).decode()


def _authenticate(client: smtplib.SMTP, mechanism: str, proof: str) -> None:
    command = f"AUTH {mechanism} {proof}"
    if len(command) <= _LONGEST_COMMAND:
        code, text = client.docmd(command)
    else:  # RFC 4954; Microsoft's tokens are this long
        code, text = client.docmd("AUTH", mechanism)
        if code == 334:
            code, text = client.docmd(proof)
    if code == 334:  # Gmail gives its refusal after an empty line
        code, text = client.docmd("")
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, text)


def _reply(recipient: str, answer: str) -> Reply:
    delivery = delivery_after(answer)
    verb = _VERBS.get(delivery)
    return Reply(delivery, answer, verb and f"The mail server {verb} {recipient}: {answer}")
