from zonewatt.step.checkpoint import ChangeoverMemory, SwitchMemory


def test_a_row_of_changeovers_is_the_sign_and_then_the_times():
    row = [-1.0, 10.0, 20.0, 30.0, 40.0]
    memory = ChangeoverMemory.of_list(row)
    assert memory.sign == -1.0
    assert memory.changed_at_s == [10.0, 20.0, 30.0, 40.0]
    assert memory.as_list() == row


def test_a_row_of_switches_is_whether_it_runs_and_since_when():
    memory = SwitchMemory(is_running=True, switched_at_s=60.0)
    assert memory.as_list() == [1.0, 60.0]
    assert SwitchMemory.of_list([1.0, 60.0]) == memory


def test_a_row_of_switches_of_another_length_is_passed_over():
    assert SwitchMemory.of_list([1.0]) is None
    assert SwitchMemory.of_list([1.0, 60.0, 0.0]) is None
