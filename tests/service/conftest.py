import pytest

import fstconstrain as fc


@pytest.fixture
def set_limits():
    """Change the limits for one test."""
    previous = fc.get_limits()
    yield fc.set_limits
    fc.set_limits(**vars(previous))
