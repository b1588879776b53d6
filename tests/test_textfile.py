import pytest

from pycosim.errors import InputError, PycosimWarning
from pycosim.textfile import read_text

TEXT = 'title = "Réseau, 40 µF"\nstop_time = 1\n'


def read(tmp_path, data, limit=1000):
    (tmp_path / "a.toml").write_bytes(data)
    return read_text(tmp_path / "a.toml", limit)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    assert read(tmp_path, TEXT.replace("\n", ending).encode(encoding)) == TEXT


def test_a_code_page_is_read_with_a_warning_that_names_the_guess(tmp_path):
    with pytest.warns(PycosimWarning, match=r"a\.toml:1: .*Windows-1252"):
        assert read(tmp_path, TEXT.encode("cp1252")) == TEXT


def test_what_is_not_text_is_refused(tmp_path):
    with pytest.raises(InputError, match="not"):
        read(tmp_path, b"PK\x03\x04\x14\x00\x08\x08\xff\xfe\x91")


def test_a_file_over_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, b"#" * 1001)
