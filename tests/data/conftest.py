import pytest

from jackiv.config.dataset import ReadOptions
from jackiv.data import read_table


@pytest.fixture
def read_text(tmp_path):
    """Save text or bytes as a file, and read it with the given options."""

    def read(content, columns=None, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, ReadOptions(**options))

    return read
