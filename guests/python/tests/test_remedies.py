import pytest

from stepwell_guest.remedies import remedy_for_missing


@pytest.mark.parametrize(
    ("module", "is_a_package"), [("stepwell.types", False), ("tasker_core", False), ("stepwell_extras", True)]
)
def test_only_a_package_belongs_in_the_requirements(module, is_a_package):
    assert ("requirements.txt" in remedy_for_missing(module)) == is_a_package
