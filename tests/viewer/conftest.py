import gc
import os

import pytest

from dsp.errors import InputError
from hil.viewer.display import check_display

collect_ignore = ["user.py"]  # it imports Qt, which may not load


@pytest.fixture(scope="module")
def qt():
    """Qt's test module, with windows kept off the screen."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    try:
        check_display()
    except InputError as error:
        pytest.skip(str(error).partition("\n")[0])
    from PySide6.QtTest import QTest

    gc.collect()
    gc.freeze()  # each window's end searches all other objects for garbage
    return QTest


@pytest.fixture
def user(qt):
    """Opens windows and works them with mouse and keyboard. An error in a slot fails the test."""
    from hil.viewer.application import application
    from tests.viewer.user import User

    with application(), User() as opened:
        yield opened
