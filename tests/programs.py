import os
import shutil

import pytest


def program(*names):
    """The path of the first of these that is installed. CI must have one; a user need not."""
    for path in filter(None, map(shutil.which, names)):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"install {names[0]} to run this")
