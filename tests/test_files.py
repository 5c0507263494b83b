import pytest

from surgelab import InputError
from surgelab.files import read_text, replacing


def test_a_stray_byte_in_utf8_is_named_by_line(tmp_path):
    (path := tmp_path / "a.toml").write_bytes("é à\nx\n".encode() + b"20 \xb0C")
    with pytest.raises(InputError, match="line 3 is in another encoding"):
        read_text(path)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")

    def write_half():
        with replacing(path) as draft:
            draft.write_text("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
