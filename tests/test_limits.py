import sys

import pytest

from tests import huge


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_a_header_that_claims_a_terabyte_is_refused_under_a_2_gb_cap(tmp_path):
    refusals = huge.refusals(tmp_path)
    assert len(refusals) == 12
    for name, message, _ in refusals:
        assert message.startswith(name)
        assert "MemoryError" not in message
        assert "allocate" not in message
