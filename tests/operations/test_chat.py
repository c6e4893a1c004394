import json
import re

import pytest

from tests.harness import QUICK, navs_from, noise, text_of
from tests.operations.fixtures.make_backup import contents
from tests.operations.web_hook import web_hook

# Apprise imports every service's module, and with them what Python has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:.*slated for removal:DeprecationWarning")

TOKEN = "T0kenOfTheRoom123456"
FUND = "<!here> <at>A</at> @all [a](b) R&D"


@pytest.fixture
def site(site, mail_server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    site.configure(QUICK + mail_server.settings() + '[funds.B]\nto = ["desk@example.com"]\n')
    site.ingest(navs_from(noise(60), "B") + navs_from(noise(50), FUND))
    return site


def test_a_post_waits_like_mail_and_holds_up_no_mail(site, mail_server):
    with web_hook() as room:
        env = {"RISKMON_CHAT_URL": f"json://{room.address}/hooks/{TOKEN}"}
        room.answer = 503, {"error": f"no room {TOKEN}"}
        seen = site.run(env=env).err + site.cli("status", "--check", expect=1).out
        assert seen.count("The post to chat failed: HTTP status 503") >= 2
        headline = mail_server.received[0].message["Subject"]

        room.answer = 200, {}
        room.posts.clear()
        site.run(env=env)
        site.run(env=env)
        (post,) = (json.loads(post)["message"] for post in room.posts)
        assert "Sent to chat" in site.cli("mail", "test", env=env).out
    assert site.sql("SELECT subject, status FROM v_message WHERE recipient = 'chat'") == [
        {"subject": headline, "status": "sent"}
    ]
    assert FUND in post.replace("\u200b", "")
    assert not re.search(r"<!|<at>|@all|\]\(", post)
    assert TOKEN not in seen + str(contents(site.url, "tables"))


def test_a_room_that_is_gone_is_told_once_and_stops_no_heartbeat(site, mail_server, monkeypatch):
    beats = []
    monkeypatch.setattr("riskmon.daily.run.beat", beats.append)
    with web_hook() as room:
        room.answer = 410, {}
        for _ in range(3):
            site.run(env={"RISKMON_CHAT_URL": f"json://{room.address}"})
    told = [text_of(mail.message) for mail in mail_server.received]
    (news,) = (text for text in told if "not reaching chat" in text)
    assert "HTTP status 410" in news
    assert site.column("SELECT status FROM v_message WHERE recipient = 'chat'") == ["refused"] * 2
    assert (len(room.posts), len(beats)) == (2, 3)
    site.cli("status", "--check")


@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
def test_teams_gets_a_card_in_which_a_name_is_text(site):
    with web_hook(tls=True) as teams, web_hook() as other:
        urls = f"workflows://{teams.address}/flow1/{TOKEN}?verify=no json://{other.address}"
        site.run(env={"RISKMON_CHAT_URL": urls})
    (card,) = (json.loads(post)["attachments"][0]["content"] for post in teams.posts)
    assert "entities" not in card["msteams"]  # nobody is mentioned
    assert FUND in re.sub(r"\\(.)|\u200b", r"\1", card["body"][-1]["text"])
    assert len(other.posts) == 1


def test_a_post_waits_for_a_valid_url_and_is_dropped_with_the_url(site):
    errors = site.run(env={"RISKMON_CHAT_URL": f"nonsense://{TOKEN}"}).err
    assert ("does not know its URL" in errors, TOKEN in errors) == (True, False)
    assert "no longer has a URL" in site.run().err
    site.run()
    assert site.column("SELECT status FROM v_message WHERE recipient = 'chat'") == ["refused"]
