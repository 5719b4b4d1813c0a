"""Tests of whether recent contacts contradict older ones: for a move, a split and a merge.

A *contact* is one of a node's edges, dated by its last event. So a burst of repeats is one contact.
Each test picks a time of change, and compares the contacts since then with the older ones, by a
G-test on two shares. It tries several times of change, and keeps the best. The result is in nats:
the log of how much likelier the contacts are if something changed at that time.

No test passes unless old partners were *missed*: pairs that used to meet again and again, and that
were both active since the time of change, but not together. That sets real change apart from a
stream of edges that come only once, such as follows in a social network.
"""
