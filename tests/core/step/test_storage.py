"""A checkpoint that is damaged, newer, unwritable or in use."""

import pytest

from tests.support.sites import make_site
from zonewatt.errors import InputError
from zonewatt.step.checkpoint import Checkpoint, CheckpointFile
from zonewatt.step.storage import claimed

SITE = make_site()


def kinds(file):
    return [each.kind for each in file.troubles()]


@pytest.mark.parametrize(
    "content",
    [
        bytes(500),
        b"",
        b'{"version": 1, "run": "x"}',
        b'{"version": 1, "ru',
        b"[]",
        b'{"meter": [{"xoints": [], "power_w": 5}]}',
    ],
)
def test_a_damaged_one_is_set_aside_and_named_until_it_is_moved_away(tmp_path, content):
    path = tmp_path / "gateway.json"
    path.write_bytes(content)
    file = CheckpointFile(path)
    file.save(file.resume(SITE, wall_s=5))
    aside = tmp_path / "gateway.json.damaged-1"
    assert (aside.read_bytes(), kinds(file)) == (content, ["file_damaged"])
    again = CheckpointFile(path)
    assert (again.resume(SITE, wall_s=0).run, kinds(again)) == (5001, ["file_damaged"])
    aside.unlink()
    assert kinds(again) == []


def test_a_second_damaged_one_does_not_replace_the_first(tmp_path):
    for content in (b"first", b"second"):
        (tmp_path / "plant.json").write_bytes(content)
        CheckpointFile(tmp_path / "plant.json").resume(SITE, wall_s=0)
    assert [each.read_bytes() for each in sorted(tmp_path.iterdir())] == [b"first", b"second"]


def test_a_newer_one_is_refused_and_left_as_it_is(tmp_path):
    path = tmp_path / "plant.json"
    path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer zonewatt"):
        CheckpointFile(path).resume(SITE, wall_s=0)
    assert list(tmp_path.iterdir()) == [path]


def test_one_that_cannot_be_saved_is_named_until_it_can(tmp_path):
    file = CheckpointFile(tmp_path / "plant.json")
    (tmp_path / "plant.json.new").symlink_to("/dev/full")
    file.save(Checkpoint())
    assert "No space left" in next(file.troubles()).text
    (tmp_path / "plant.json.new").unlink()
    file.save(Checkpoint())
    assert kinds(file) == []


def test_a_second_claim_is_refused_until_the_first_has_ended(tmp_path):
    path = tmp_path / "gateway.json"
    with claimed(path), pytest.raises(InputError, match="in use by another zonewatt"), claimed(path):
        pass
    with claimed(path):
        assert path.with_name("gateway.json.lock").exists()
