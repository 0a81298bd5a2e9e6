import pytest

from mnnoma.channel_files.text import decode_text
from mnnoma.errors import InputError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(encoding):
    assert decode_text("a: é\r\nb: 2\rc\n".encode(encoding), "file") == "a: é\nb: 2\nc\n"


def test_a_code_page_is_not_guessed():
    with pytest.raises(InputError, match=r"my.yaml, line 2: byte 0xe9 .* save the file as UTF-8"):
        decode_text("a: 1\nb: é".encode("cp1252"), "my.yaml")
