import json
from datetime import date

import pytest

from indexcore.errors import InputError
from indexcore.jobs import alerts
from indexcore.scheduling import notifiers
from tests.support.smtp import mail_server

SMTP = "airflow.providers.smtp.notifications.smtp.SmtpNotifier"


@pytest.fixture
def mail(monkeypatch):
    with mail_server() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server.messages


def hold(db, code, message):
    alerts.raise_alert(db, code, alerts.HELD, "close", date(2026, 3, 13), message)


def test_each_alert_is_mailed_once_and_its_text_stays_text(db, mail):
    hold(db, "GOLD", "<script> {{ 6 * 7 }}")
    hold(db, "TECHUS", "no prices")

    assert notifiers.deliver(db, {}) == notifiers.deliver(db, {}) == []

    assert [message["Subject"] for message in mail] == ["GOLD: held, 2026-03-13", "TECHUS: held, 2026-03-13"]
    assert mail[0].get_body().get_content() == "<p>GOLD: &lt;script&gt; {{ 6 * 7 }}</p>"


def test_a_broken_channel_keeps_its_alerts_and_stops_no_other(db, mail, monkeypatch):
    def pager(connection):
        return json.dumps(
            {
                "pager": {
                    "class": SMTP,
                    "to": "pager@example.com",
                    "subject": "{{ alert.kind }}",
                    "html_content": "Look.",
                    "smtp_conn_id": connection,
                }
            }
        )

    hold(db, "GOLD", "no prices")
    monkeypatch.setenv("INDEXCORE_NOTIFIERS", pager("missing"))
    [problem] = notifiers.deliver(db, {})
    assert problem.startswith("the notifier 'pager' failed")
    assert [message["To"] for message in mail] == ["desk@example.com"]

    monkeypatch.setenv("INDEXCORE_NOTIFIERS", pager("smtp_default"))
    assert notifiers.deliver(db, {}) == []
    assert [(message["To"], message["Subject"]) for message in mail[1:]] == [("pager@example.com", "held")]


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("{", "is not JSON"),
        ('["slack"]', "must give each channel a name"),
        ('{"desk": {}}', "class None is no installed Airflow notifier"),
        ('{"desk": {"class": "pathlib.Path"}}', "class 'pathlib.Path' is no installed Airflow notifier"),
    ],
)
def test_a_bad_setting_is_explained(setting, complaint):
    with pytest.raises(InputError, match=complaint):
        notifiers.channels({"INDEXCORE_NOTIFIERS": setting})
