import logging

import pytest


@pytest.fixture(autouse=True)
def no_breakdown(caplog):
    """The localizer outlives a failure of its algebra, but no test may pass by way of one."""
    yield
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.ERROR]
