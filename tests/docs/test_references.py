import runpy
from pathlib import Path

import pytest

GENERATOR = Path(__file__).parents[2] / "docs" / "make_references.py"
REFERENCES = runpy.run_path(str(GENERATOR))["references"]()


@pytest.mark.parametrize("page", REFERENCES, ids=lambda page: page.name)
def test_the_reference_is_up_to_date(page):
    advice = "run `python docs/make_references.py`"
    assert page.read_text(encoding="utf-8") == REFERENCES[page], advice
