from zonewatt.step.fallbacks import log_changes


def test_only_changes_are_logged_and_a_long_list_is_cut_short(caplog):
    before = {"x": "no_plan", "y": "no_plan"}
    log_changes(before, dict.fromkeys("abcdefgx", "no_plan"))
    assert caplog.messages == [
        "zone a, b, c, d, e and 2 more: on fallback (no_plan)",
        "zone y: back to normal",
    ]
