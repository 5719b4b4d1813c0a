import ast

import pytest

from tests.guides import follow_guide
from tests.programs import program

pytestmark = pytest.mark.slow


def test_following_a_social_feed(broker, tmp_path):
    program("curl")
    _, summary, _, answers, before, after = follow_guide("social-feed.md", tmp_path, broker.address)
    assert "90 nodes" in summary and "communities  3," in summary and "rejected" not in summary
    assert answers.count('"size":30') == 3 and '"reason"' in answers
    sizes = ast.literal_eval(before.strip().partition(": ")[2])
    assert [*sizes.values()] == [30] * 3
    assert before.strip() in after and "events       3,000" in after
