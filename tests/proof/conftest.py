import json

import pytest

import piecompiler as pc


@pytest.fixture
def verify(tmp_path):
    def written(document):
        data = document if isinstance(document, bytes) else json.dumps(document).encode()
        (tmp_path / "proof.json").write_bytes(data)
        return pc.verify(tmp_path / "proof.json")

    return written
