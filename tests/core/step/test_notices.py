from datetime import UTC, datetime, timedelta

from zonewatt.step.notices import Noticeboard, Trouble, sentences

NOON, HOUR = datetime(2026, 7, 8, 12, tzinfo=UTC), timedelta(hours=1)


def test_a_notice_that_stands_keeps_its_beginning_and_is_logged_once_though_its_figures_change(caplog):
    board = Noticeboard()
    for hour in range(3):
        board.post(NOON + hour * HOUR, [Trouble("no_response", "a", f"It reads {20 - hour} °C.")])
        (notice,) = board.take()
    assert (notice.since, notice.text, caplog.messages) == (NOON, "It reads 18 °C.", ["It reads 20 °C."])


def test_one_that_has_ended_is_reported_once_and_begins_anew():
    board = Noticeboard()
    board.post(NOON, [Trouble("window_open", "a", "Open.")])
    board.post(NOON + HOUR, [])
    assert [len(board.take()) for _ in range(2)] == [1, 0]
    board.post(NOON + 2 * HOUR, [Trouble("window_open", "a", "Open.")])
    assert board.take()[0].since == NOON + 2 * HOUR


def test_of_many_sentences_the_buildings_own_come_first_and_the_rest_are_counted():
    board = Noticeboard()
    board.post(
        NOON,
        [
            *(Trouble("sensor_silent", f"z{n}", "Silent.") for n in range(30)),
            Trouble("over_cap", None, "Over."),
        ],
    )
    notices = board.take()
    assert (len(notices), sentences(notices)[::20]) == (31, ["Over.", "There are 11 more."])
