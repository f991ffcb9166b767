"""Tests that a step keeps its contract, and small datasets for a plugin's own tests.

    from phonefront.testing import check_step

    def test_conformance():
        check_step(MyStep(option=3))

`CHECKS` names the checks, for `pytest.mark.parametrize`. `MemoryDataset` and `planted_dataset` help
to test what a step learns.
"""

from phonefront.testing.checks import CHECKS, check_step
from phonefront.testing.memory import MemoryDataset, planted_dataset

__all__ = ["CHECKS", "MemoryDataset", "check_step", "planted_dataset"]
