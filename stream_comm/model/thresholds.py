"""Every tuned number of the engine, each with its reason.

A *nat* is the unit of description length and of evidence. An *edge* as a unit is a typical edge,
which weighs 1 once it is damped.
"""

# When a re-solve is due, and how hard it works.
RESOLVE_SHARE = 0.25  # of the edges must change, so all re-solves cost a constant for each event
RESOLVE_CHANGES = 250  # edges at least, so that a tiny graph is not re-solved at every event
LOCAL_SHARE = 0.02  # of the edges: less change only moves what it touched, so the rest holds still
LOCAL_CHANGES = 10  # edges: the same for a small graph, where one edge is over that share
SMALL_GRAPH = 30_000  # arcs: a re-solve of so few takes milliseconds, whatever it tries
THOROUGH_EVERY = 4  # re-solves: the costly stages would otherwise take most of the time
FAINT = 0.9  # of the nodes in clear communities: below this, a further pass still finds more
EXTRA_PASSES = 2  # each costs as much as the first, and finds less

# The live step.
ACTIVATION = 0.25  # of a node's strength must change, so an event costs the same at a hub
NEIGHBOR_MOVE = 2.0  # a neighbour's move counts double: it leaves one community and joins another
VISITS = 4  # for each node that a batch activates, so that its cost follows what it touched
LEAST_VISITS = 200  # so that what a tiny batch sets off can run its course
PLACEMENT_NEIGHBORS = 12  # read of one node, so a hub costs no more; the rest are taken to be alike

# Description length, and which communities are clear.
DENSITY_COST = 1.5  # nats to state one community's density, so that no community is free
CLEAR_RATIO = 1.15  # of its cost is what a clear one saves: a random graph's best save about 1
CLEAR_MARGIN = 5.0  # nats on top of that, since small groups vary most by chance
TIGHT = 0.6  # of pairs linked and of weight kept inside: clear, however small the graph
SMALLEST_CLEAR = 4  # members: pairs and triangles arise anywhere
CLEAR_SHARE = 0.25  # of the nodes in clear communities is a structure; a random graph has none
RATE_PSEUDOCOUNT = 2.0  # one edge between communities, so that their rate is never 0

# The overlap model.
FIRST_NOISE = 0.2  # of the weight, before anything is fitted: a middling guess
LEAST_NOISE = 0.01  # so that one stray edge is never proof of a membership
LEAST_NAMING = 3.0  # nats: among very few communities, plain noise would pass for overlap
MODEL_SAMPLE = 20_000  # nodes: enough for two digits of each estimate
DISPERSION_PSEUDOCOUNT = 20  # edges of noise, so that a few strays do not set the dispersion
DISPERSION_POWER = 4  # dispersion divides the evidence, and hides its worst cases as memberships
WELL_DISPERSED = 1.25  # generated graphs measure 1.0, and social graphs 1.3 to 3
OPEN_PRIOR = 0.002  # of the prior is not from the cover, so that no count is ruled out
OPEN_PRIOR_AT_FIRST = 0.2  # in a re-solve's first sweep, to find overlap where there was none
OPEN_PRIOR_LIVE = 0.02  # with no re-solves, when only the live step can find it
DISPERSION_RISE = 1.05  # at most, with no re-solves: unfound overlap looks like dispersion

# A node's choice of communities and of its home.
CANDIDATE_SHARE = 0.25  # of its best weight: on LFR graphs a lower share finds no more
STRICT_CANDIDATE_SHARE = 0.5  # CLAGO's own, for graphs whose evidence is worth less
LEAST_LINKS = 1.5  # edges: one is no membership
CHOICE_MARGIN = 0.5  # nats by which a set must beat the present one, against flapping
MOVE_MARGIN = 0.3  # edges: more than the jitter of the volumes, less than one edge
MOVE_MARGIN_SHARE = 0.1  # of its strength where that is less, so that a light node can move
BORDER_MARGIN = 1.25  # edges, between two of a node's own: one edge cannot make it flap
BORDER_SHARE = 0.08  # of its weight into the two where that is more, for the same at a hub

# Splitting, merging and dissolving.
RESTRUCTURE_MARGIN = 2.0  # nats by which a change must win, so that a close call does not flap
FRAGMENT_MARGIN = 0.1  # of the nats in the cut where that is less: a fragment has few to offer
SPLIT_RESOLUTION = 0.5  # within one community, this leaves a random graph whole
LADDER = 3.0  # between the resolutions at which merges are proposed: few rungs reach the lowest
COARSEST = 0.6  # the resolution that leaves two large sparse communities two; 1 cuts them up
BENEFIT_OF_DOUBT = 10.0  # nats: small groups cannot prove themselves, and are left apart
DISSOLVE_SWEEPS = 3  # a fragment is small, so a walk leaves it in a few steps
MOST_DISSOLVED = 0.5  # of the nodes: with more in fragments, the rest are too few to be seeds
SMALLEST_UNMERGED = 3  # members: a smaller community is not worth taking back out of a merge

# Fresh starts.
BEYOND_DOUBT = 0.99  # with this share of nodes in clear communities, a fresh start finds no more
FRESH_ROUNDS = 6  # of Leiden and of estimating the resolution; it mostly settles sooner
FRESH_TOLERANCE = 0.03  # a smaller change of the resolution moves next to no node
FRESH_MARGIN = 0.003  # of the savings, on top of RESTRUCTURE_MARGIN: a new partition costs churn

# Seeds.
FIRM_RATIO = 2  # times its weight into any other community, for a seed to speak for its own
FIRM_LEAD = 2.0  # edges on top of that, since a seed often has very few
SEED_SWEEPS = 30  # a few seeds must reach across a whole community
SEED_AFFINITIES = 4  # kept for each node: few labels contest one community

# Overlap redistribution.
PROPOSALS = 2  # for each node, from walks and from paths each: its home and one more
WALK_AFFINITIES = 3  # kept for each node: one more than is used, so that the last can be overtaken
WALK_SWEEPS = 2  # a proposal needs to see only past the node's neighbours
PATH_EFFORT = 1.5  # arcs read around a community for each of its own, which keeps it linear
CHOICE_SWEEPS = 4  # at most; each visits only what the last one left unsure
SETTLED_NODES = 1000  # when one in so many changes, a further sweep is not worth a refit
DIVIDE_MARGIN = 2.0  # nats, against flapping
DIVIDE_RESOLUTION = 0.6  # within one community: COARSEST, since shared members blur the cut
MEMBERSHIP_COST = 2.5  # nats: about one node in twelve has a further community
DIVIDE_ROUNDS = 3  # each takes parts off the last one's parts
DIVIDE_SWEEPS = 2  # after each: one to join both parts, and one for the neighbours to follow
DIVIDE_ARCS = 5_000_000  # at a time, to keep the peak of memory low
SURE = 6.0  # nats: a choice with this lead would be drawn otherwise once in 400 times
WARM_UP_DRAWS = 6  # sweeps of sampling that do not count, to get away from the greedy choice
DRAWS = 14  # sweeps that count: enough for a majority to mean something
SAMPLED_ARCS = 50_000  # at unsure nodes: sampling reads each some hundred times
SAMPLED_ARCS_IF_FINAL = 2_000_000  # when no stream waits for it

# Ids and lifecycles.
HEIR_SHARE = 0.25  # of the old members is enough to carry on, if their largest part cannot
KIN_SHARE = 0.1  # of the new members: a straggler does not name the community that it joins
MAJORITY = 0.5  # of the members make a merge or a split, where fewer make a death or a birth
REMNANT = 0.25  # of its size when it was last clear: with fewer left, a community has died
SMALLEST_REMNANT = 2  # members: one straggler is no merge
