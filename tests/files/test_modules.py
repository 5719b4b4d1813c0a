import doctest
import subprocess
import sys

import pytest

from stream_comm.files.reading import cells, dialect, edges, roles


@pytest.mark.parametrize("module", [cells, dialect, edges, roles], ids=lambda it: it.__name__)
def test_the_worked_example_is_true(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pytest.mark.slow
def test_a_data_frame_needs_no_module_that_opens_files_or_splits_text():
    program = "from stream_comm.files.reading import arrow, in_memory; "
    program += "import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {f"stream_comm.files.reading.{name}" for name in ("stream", "cells")} & {*loaded}
