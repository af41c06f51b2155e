"""Values that YAML itself stumbles over. Each is read as meant, or refused with its line."""

import pytest

from beam_helpers import InputError
from beam_helpers.workbench.case_file.document import read_document


def read(tmp_path, entry):
    path = tmp_path / "case.yaml"
    path.write_text(f"first: 1\n{entry}\n")
    return read_document(path)[0]


@pytest.mark.parametrize(
    "entry",
    [
        "key: !!bool maybe",
        "key: !!float",
        "key: !!int",
        "key: !!int 1.5",
        "key: [1, !!float one]",
        "!!bool maybe: 1",
        "key: 0x_",
        "key: !!float [1]",
        "key: !!seq 1",
        "key: !!map [1]",
        "key: " + "9" * 5000,
    ],
    ids=lambda entry: entry[:24],
)
def test_a_value_that_is_not_of_its_kind_is_refused_with_its_line(tmp_path, entry):
    with pytest.raises(InputError, match="case.yaml, line 2: "):
        read(tmp_path, entry)


@pytest.mark.parametrize("title", ["2026-31-03", "2026-03-31", "2026-03-31 25:61:00", "2026-03-31T10:00:00Z"])
def test_a_title_that_looks_like_a_date_stays_as_typed(tmp_path, title):
    assert read(tmp_path, f"title: {title}")["title"] == title
