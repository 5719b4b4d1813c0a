"""Every tuned number of the engine, each with its reason. docs/benchmarks.md says which matter.

A *nat* is the unit of description length and of evidence. An *edge* as a unit is a typical edge,
which weighs about 1 once it is damped. No kernel reads these itself, so a benchmark can vary them.
"""

# When a re-solve is due, and how hard it works.
RESOLVE_SHARE = 0.25  # of the edges must change, so all re-solves cost a constant for each event
RESOLVE_CHANGES = 100  # edges at least, so that a tiny graph is not re-solved at every event
LOCAL_SHARE = 0.02  # of the edges: less change only moves what it touched, so the rest holds still
LOCAL_CHANGES = 10  # edges: the same for a small graph, where one edge is over that share
TINY_EDGES = 1000  # so small a graph ends each `batch_span` as it would end the input
SMALL_GRAPH = 30_000  # arcs, of not too many nodes: a re-solve of so few takes milliseconds
THOROUGH_EVERY = 4  # re-solves: the costly stages and the levels would take most of the time
FAINT = 0.9  # of the nodes in clear communities: below this, a further pass still finds more
EXTRA_PASSES = 2  # each costs as much as the first, and finds less
SAMPLE = 20_000  # nodes, from which the overlap model is fitted: enough for two digits
ALL_LINKS = 1_000_000  # arcs between communities are kept, or one a node: a few megabytes
OWN_LINKS = 16  # more for each community, so that a fragment keeps all of its own

# Weights.
WEIGHT_SAMPLE = 5000  # edges: enough for a slope to a tenth
WEIGHT_NEIGHBORS = 32  # compared for each, so that one at a hub costs no more
WEIGHT_PRIOR = 3.0  # edges' worth of belief that each doubling of weight tells a nat
COUNTING_SHARE = 0.3  # an edge that has faded further says little of what weights tell now
LIGHTEST = 0.05  # of the mean damped weight: a node with only light edges still follows them
REWEIGH = 0.05  # the mean error in damped weight that is worth a pass over all edges

# Forgetting on evidence.
LEAST_MOVE_RATE = 1e-4  # for each contact: the prior of a move where none has been seen
FALSE_MOVE_RATE = 1.5e-4  # so many are found where nobody moves, as in a school
MOVES_FOUND = 0.1  # of the changes around a node are moves so plain that they are counted
MOVE_RATE_PRIOR = 30  # contacts for each node with no move, so that the first few set no rate
MOVE_RATE_CONTACTS = 500  # for each node, after which a move counts half in that rate
OLD_CONTACT_WORTH = 2.0  # recent ones, in a node's test: those tend to come from one occasion
REPEATS_WORTH = 30.0  # more where weights are fully trusted, since each repeat is then evidence
OLD_EDGE_WORTH = 4.0  # recent ones, in a community's test
LEAST_MISSED = 3  # old partners who were around and not met: one or two may have fallen out
SURE_CONTACTS = 20  # that contradict a node's past: fewer may be one long lunch
SPLIT_NATS = 0.5  # for each active member; with the margin, more than a class's lab groups show
SPLIT_MARGIN = 30.0  # nats: a league's fixtures can keep two halves apart for weeks
MIXED = 0.8  # of the contacts that one community would have across: friendly classes reach 0.6
MERGE_MARGIN = 15.0  # nats: a break that two classes share shows less
TESTED_ARCS = 60.0  # at most, that a node's test reads for each contact outside its home
REVIEWED_ARCS = 6.0  # the same for a community's test, for each contact of a member
MOST_REVIEWED = 500_000  # arcs that are tested at a time, which take a tenth of a second

# Memory of edges that have left the window.
MEMORY_HALF_LIFE = 3.0  # full windows' worth of events: longer delays a death
MEMORY_LEAST_SHARE = 0.05  # below this an edge is not worth its room
MEMORY_ROOM = 4.0  # edges for each of a full window, which keeps memory flat
MEMORY_SECONDS = 7 * 86400  # outlasts a weekend, and ends what a trickle of events never would
MEMORY_WINDOWS = 6  # the same for a window of over a day; also how long its fullness is remembered

# A fixed half-life.
HALF_LIVES = 7  # after its last event an edge has under 1% of its share, and leaves the graph
FADING_STEP = 0.25  # half-lives between two passes over all edges: a share is then a fifth off

# The live step.
ACTIVATION = 0.25  # of a node's strength must change, so an event costs the same at a hub
VISITS = 8  # for each node that a batch activates, so that its cost follows what it touched
PLACEMENT_NEIGHBORS = 12  # read of one node, so a hub costs no more; the rest are taken to be alike

# Description length, and which communities are clear.
DENSITY_COST = 1.5  # nats to state one community's density, so that no community is free
CLEAR_RATIO = 1.15  # of its cost is what a clear one saves: a random graph's best save about 1
CLEAR_MARGIN = 5.0  # nats on top of that, since small groups vary most by chance
TIGHT = 0.6  # of its weight kept inside and of its pairs linked: clear, however small the graph
SMALLEST_CLEAR = 4  # members: pairs and triangles arise anywhere
CLEAR_SHARE = 0.25  # of the nodes in clear communities is a structure; a random graph has none
RATE_PSEUDOCOUNT = 2.0  # one edge between communities, so that their rate is never 0
MOST_PENALTY = 0.75  # of the weight that holds the largest community: more drives its members out

# The overlap model.
FIRST_NOISE = 0.2  # of the weight, before anything is fitted: a middling guess
LEAST_NOISE = 0.01  # so that one stray edge is never proof of a membership
LEAST_NAMING = 3.0  # nats: among very few communities, plain noise would pass for overlap
DISPERSION_PSEUDOCOUNT = 20  # edges of noise, so that a few strays do not set the dispersion
DISPERSION_POWER = 4  # dispersion divides the evidence, and hides its worst cases as memberships
PROPAGATION_BONUS = (
    10.0  # nats for each unit of that: by a dispersion of 1.5, propagation picks the homes
)
OPEN_PRIOR = 0.002  # of the prior is not from the cover, so that no count is ruled out
OPEN_PRIOR_AT_FIRST = 0.2  # in a re-solve's first sweep, to find overlap where there was none
OPEN_PRIOR_LIVE = 0.02  # with no re-solves, when only the live step can find it

# A node's choice of communities and of its home.
CANDIDATE_SHARE = 0.5  # of its best weight, as in CLAGO. Proposals bring in the weaker ones
LEAST_LINKS = 1.5  # edges: one is no membership
CHOICE_MARGIN = 0.5  # nats by which a set must beat the present one, against flapping
HOME_MARGIN = 1.1  # edges by which a new home must win, so that one edge cannot make a node flap
HOME_SHARE = 0.1  # of its strength where that is less: with few edges, one must count

# Changes to whole communities.
RESTRUCTURE_MARGIN = 2.0  # nats by which one must win, so that a close call does not flap
DISPLACEMENT_COST = 1.5  # nats more for each node that it takes out of an announced community
DIVIDE_COST = 0.5  # less for dividing, which finds the small teams inside a large community
CHURN = 0.15  # of the cost of naming its new home, for each node that a fresh start moves at all
FRAGMENT_MARGIN = 0.1  # of the nats in the cut, where that is less: a tiny graph has few to offer
INNER_RESOLUTION = 0.5  # within one community, this leaves a random graph whole
COARSEST = 0.6  # the resolution that leaves two large sparse communities two; 1 cuts them up
SMALL_GROUP_ALLOWANCE = 10.0  # nats: small groups cannot prove themselves, and are left apart
FEATURELESS = 0.25  # of their cost: parts that save less are worse than a random graph's
DISSOLVE_SWEEPS = 3  # a fragment is small, so a walk leaves it in a few steps
MOST_DISSOLVED = 0.5  # of the nodes: with more in fragments, the rest are too few to be seeds
ALL_CLEAR = 0.99  # with this share of nodes in clear communities, a fresh start finds no more
FRESH_ROUNDS = 6  # of Leiden and of estimating the resolution; it mostly settles sooner
FRESH_TOLERANCE = 0.03  # a smaller change of the resolution moves next to no node

# Large groups.
LARGE_SHARE = 0.025  # of the nodes: a smaller community leaves no mark on the eigenvectors
SMALLEST_LARGE = 10  # members: the same in a tiny graph
FAINT_CLARITY = 2.0  # below this, single moves can leave whole branches in the wrong group
FRAGMENT_LOSS = 0.8  # nats a node that chance fragments lose to large groups; real ones lose less
LEAST_DEGREE = 2.2  # a sparser graph is nearly a forest, and a tree can be cut anywhere
LEIDEN_PASSES = 2  # twice as many at the end. In a sparse graph, the first leaves the groups mixed
MOVE_COST = 0.05  # nats for each node that such a rival moves: two equally good ones differ by less
SMALL_PIECE = 0.1  # of an average one of `--communities`: a smaller separate piece does not count

# Seeds.
FIRM_RATIO = 2  # times its weight into any other community, for a seed to speak for its own
LABEL_WORTH = 5.0  # edges that other labels may give up, so that one more finds a community
SEED_SWEEPS = 30  # a few seeds must reach across a whole community

# Overlap redistribution.
PROPOSALS = 2  # for each node, from walks and from paths each: its home and one more
WALK_AFFINITIES = 3  # kept for each node: one more than is used, so that the last can be overtaken
WALK_SWEEPS = 2  # a proposal needs to see only past the node's neighbours
PATH_EFFORT = 1.5  # arcs read around a community for each of its own, which keeps it linear
CHOICE_SWEEPS = 4  # at most; each visits only what the last one left unsure
SETTLED_NODES = 1000  # when one in so many changes, a further sweep is not worth a refit
MEMBERSHIP_COST = 2.5  # nats: about one node in twelve has a further community
DIVIDE_ROUNDS = 3  # each takes parts off the last one's parts
SURE = 6.0  # nats: a choice with this lead would be drawn otherwise once in 400 times
WARM_UP_DRAWS = 6  # sweeps of sampling that do not count, to get away from the greedy choice
DRAWS = 14  # sweeps that count: enough for a majority to mean something
SAMPLED_ARCS = 2_000_000  # at unsure nodes: sampling reads each some hundred times

# Ids and lifecycles.
ANNOUNCED_CLARITY = (
    4.0  # clarity times re-solves lasted, to be announced: a young graph's fragments reach 3
)
FORETELLING_RATIO = 2.0  # times the new pairs inside that chance gives, to be clear by that alone
FORETELLING_NATS = 10.0  # of evidence for that, which chance gives once in 20,000 communities
SUCCESSOR_SHARE = 0.25  # of the old members is enough to carry on, if their largest part cannot
MAJORITY = 0.5  # of the members make a merge or a split, where fewer make a death or a birth
REMNANT = 0.25  # of its size when it was last clear: with fewer left, a community has died

# Levels.
LEVEL_RESOLUTION = 0.75  # at 1, modularity halves a dense community that has no parts
LEVEL_INERTIA = 0.3  # times the root of its strength, the size of chance, must a node gain to move
LEVEL_APPEARS = 2.0  # times the support that keeps a level, so that it does not come and go
LEVEL_CHANCE = 0.7  # times the root of the edges: two shuffles seldom differ by more
LEVEL_SAMPLE = 30_000  # arcs that are shuffled: enough to show parts that hold 1% more of them

# The period of the prediction score, in new pairs.
PREDICTION_SHARE = 0.1  # of the edges, so that it follows the graph as fast as re-solves do
LEAST_PREDICTED = 100  # with fewer, the score is mostly noise
MOST_PREDICTED = 10_000  # more would only make it late
