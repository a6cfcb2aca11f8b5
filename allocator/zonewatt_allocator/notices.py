"""Notices in one form, whoever raised them: each has a kind and a beginning."""

from datetime import datetime

from zonewatt.messages import Notice, Summary


def notices_in(summary: Summary, before: list[Notice]) -> list[Notice]:
    """An older gateway sends only sentences. Each dates from the first of the summaries in a row that held it."""
    if summary.notice_details:
        return summary.notice_details
    since = {notice.text: notice.since for notice in before}
    return [Notice(kind="other", since=since.get(text, summary.time), text=text) for text in summary.notices]


def history_not_kept(cause: str, since: datetime) -> Notice:
    return Notice(kind="history_not_kept", since=since, text=f"History is not being kept: {cause}")


def file_damaged(loss: str | None, since: datetime) -> Notice | None:
    return Notice(kind="file_damaged", since=since, text=loss) if loss else None


def feeds_down(since: datetime) -> Notice:
    text = "The feeds service is offline. Its last forecasts and limits stand while valid."
    return Notice(kind="feed_failed", since=since, text=text)
