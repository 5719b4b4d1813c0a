"""How much work the engine spends on each thing: sample sizes, sweeps, and limits on time and room.

More of any of these costs time or memory, and gains little. `thresholds.py` has the numbers that
decide. No kernel reads either module itself, so a test or a benchmark can vary them.
A comment goes on from its number: read `0.25  # of the edges` as one phrase.
"""

# Re-solves.
RESOLVE_SHARE = 0.25  # of the edges must change first, so re-solves cost a constant for each event
RESOLVE_CHANGES = 100  # edges at least, so that a tiny graph is not re-solved at every event
MOST_PATIENCE = 8  # times that share, while there is no news: in a window, one whole turnover
SMALL_GRAPH = 30_000  # arcs, of not too many nodes: a re-solve of so few takes milliseconds
THOROUGH_EVERY = 4  # re-solves: the costly stages and the levels would take most of the time
SEARCHED_DEGREE = 3.5  # in a sparser graph that grows, a search finds what the next one takes back
EXTRA_PASSES = 2  # of a final re-solve. Each costs as much as the first, and finds less
ALL_LINKS = 1_000_000  # arcs between communities are kept, or one a node: a few megabytes
OWN_LINKS = 16  # more for each community, so that a fragment keeps all of its own
FRESH_ROUNDS = 6  # of Leiden and of estimating the resolution; half as many in a hurry
FRESH_TOLERANCE = 0.03  # a smaller change of the resolution moves next to no node
LEIDEN_PASSES = 2  # twice as many at the end. In a sparse graph, the first leaves the groups mixed
SEED_SWEEPS = 30  # a few seeds must reach across a whole community
LEVEL_SAMPLE = 30_000  # arcs that are shuffled: enough to show parts that hold 1% more of them

# Overlap redistribution.
SAMPLE = 20_000  # nodes, from which the overlap model is fitted: enough for two digits
PROPOSALS = 2  # for each node, from walks and from paths each: its home and one more
WALK_AFFINITIES = 3  # kept for each node: one more than is used, so that the last can be overtaken
WALK_SWEEPS = 2  # a proposal needs to see only past the node's neighbours
PATH_EFFORT = 1.5  # arcs read around a community for each of its own, which keeps it linear
CHOICE_SWEEPS = 4  # at most; each visits only what the last one left unsure
SETTLED_NODES = 1000  # when only one in so many changes, a further sweep is not worth a refit
DIVIDE_ROUNDS = 3  # each takes parts off the last one's parts
SURE = 6.0  # nats: a choice with this lead is not sampled, since only one draw in 400 would differ
WARM_UP_DRAWS = 6  # sweeps of sampling that do not count, to get away from the greedy choice
DRAWS = 14  # sweeps that count: enough for a majority to mean something
SAMPLED_ARCS = 2_000_000  # at unsure nodes, at most: sampling reads each some hundred times

# The live step.
BATCH_SHARE = 0.02  # of the edges: so many events change little, and share a batch's fixed cost
FULL_BATCH = 20_000  # events, beside which that cost is nothing. More would outgrow the caches
ACTIVATION = 0.25  # of a node's strength must change for a visit, so a hub costs no more an event
VISITS = 8  # for each node that a batch activates, so that its cost follows what it touched
PLACEMENT_NEIGHBORS = 12  # read of one node, so a hub costs no more; the rest are taken to be alike

# Weights.
WEIGHT_SAMPLE = 5000  # edges: enough for a slope to a tenth
WEIGHT_NEIGHBORS = 32  # compared for each sampled edge, so that one at a hub costs no more
REWEIGH = 0.05  # the mean error in damped weight that is worth a pass over all edges

# Forgetting.
TESTED_ARCS = 60.0  # at most, that a node's test reads for each contact outside its home
REVIEWED_ARCS = 6.0  # that a community's test reads for each contact of a member
REVIEWED = 10_000  # arcs that a review reads in a small batch, in 2 ms; fewer in a calm graph
MOST_TESTED = 500_000  # arcs that are tested at a time, and that a tested community may have
MEMORY_LEAST_SHARE = 0.05  # a remembered edge that counts less is not worth its room
MEMORY_ROOM = 4.0  # remembered edges for each of a full window, which keeps memory flat
HALF_LIVES = 7  # after its last event an edge has under 1% of its share, and leaves the graph
FADING_STEP = 0.25  # half-lives between two passes over all edges: a share is then a fifth off

# The period of the prediction score, in new pairs.
PREDICTION_SHARE = 0.1  # of the edges, so that it follows the graph as fast as re-solves do
LEAST_PREDICTED = 100  # with fewer, the score is mostly noise
MOST_PREDICTED = 10_000  # more would only make it late

# Suggestions.
WALKED_ARCS = 20_000  # in each step of the walks, which then takes a millisecond or two
