import errno
import os

import pytest

from nlsq_cli.util.files import is_stream, write_atomically


def test_a_link_is_followed_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("mishap", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
def test_a_write_cut_short_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, mishap):
    def fail(*_):
        raise mishap

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "replace", fail)
    with pytest.raises(type(mishap)):
        write_atomically(tmp_path / "a", b"new")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old"}


def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("語" * 85)
    write_atomically(path, b"new")
    assert path.read_bytes() == b"new"


def test_streams(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "file").touch()
    assert all(map(is_stream, ["-", os.devnull, str(tmp_path / "pipe")]))
    assert not any(is_stream(str(tmp_path / name)) for name in ("file", "missing", ""))
