"""The tuned numbers by which the engine decides, each with its reason.

A comment goes on from its number: read `0.02 # of the edges` as one phrase. A *nat* is the unit of
description length and of evidence. An *edge* as a unit is a typical edge, which weighs about 1 once
it is damped.

`budgets.py` has the numbers that only bound the work. `python -m benchmarks.thresholds NAME` shows
how much one of either kind matters.
"""

# How hard a re-solve works.
LOCAL_SHARE = 0.02  # of the edges: less change only moves what it touched, so the rest holds still
LITTLE_NEWS = 0.1  # of the nodes or edges: a formed graph whose groups hold still has less
TINY_EDGES = 1000  # so small a graph ends each `batch_span` as it would end the input
FAINT = 0.9  # of the nodes in clear communities: below this, a further pass still finds more

# Weights.
WEIGHT_PRIOR = 3.0  # edges' worth of prior evidence that each doubling of weight tells a nat
COUNTING_SHARE = 0.3  # an edge that has faded further says little of what weights tell now
LIGHTEST = 0.05  # of the mean damped weight: a node with only light edges still follows them

# Forgetting on evidence.
LEAST_MOVE_RATE = 1e-4  # for each contact: the prior of a move where none has been seen
FALSE_MOVE_RATE = 1.5e-4  # so many are found where nobody moves, as in a school
MOVES_FOUND = 0.1  # of the changes around a node are moves so clear that they are counted
MOVE_RATE_PRIOR = 30  # contacts for each node with no move, so that the first few set no rate
MOVE_RATE_CONTACTS = 500  # for each node, after which a move counts half in that rate
OLD_CONTACT_WORTH = 2.0  # recent contacts, in a node's test: those often come from one occasion
REPEATS_WORTH = 30.0  # recent contacts more where weights are trusted, as repeats then count
OLD_EDGE_WORTH = 4.0  # recent edges that an old one is worth, in a community's test
LEAST_MISSED = 3  # old partners who were around and not met: one or two may have fallen out
SURE_CONTACTS = 20  # that contradict a node's past: fewer may be one long lunch
SPLIT_NATS = 0.5  # for each active member; with the margin, more than a class's lab groups show
SPLIT_MARGIN = 30.0  # nats: a league's fixtures can keep two halves apart for weeks
MIXED = 0.8  # of the contacts that one community would have across: friendly classes reach 0.6
MERGE_MARGIN = 15.0  # nats: a break that two classes share shows less

# Memory of edges that have left the window.
MEMORY_HALF_LIFE = 3.0  # full windows' worth of events: longer delays a death
MEMORY_SECONDS = 7 * 86400  # outlasts a weekend, and ends what a trickle of events never would
MEMORY_WINDOWS = 6  # if longer than those seconds; also the memory of a window's fullness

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
LEAST_NAMING = 3.0  # nats: among very few communities, mere noise would pass for overlap
DISPERSION_PSEUDOCOUNT = 20  # edges of noise, so that a few strays do not set the dispersion
DISPERSION_POWER = 4  # of the dispersion divides the evidence, as overlap hides its worst cases
PROPAGATION_BONUS = 10.0  # nats for label propagation's home, for each unit of that divisor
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
RESTRUCTURE_MARGIN = 2.0  # nats by which a change must win, so that a close call does not flap
DISPLACEMENT_COST = 1.5  # nats more for each node that it takes out of an announced community
DIVIDE_COST = 0.5  # nats a node for dividing, which finds small teams inside a large community
CHURN = 0.15  # of the cost of naming its new home, for each node that a fresh start moves at all
FRAGMENT_MARGIN = 0.1  # of the nats in the cut, where that is less: a tiny graph has few to offer
INNER_RESOLUTION = 0.5  # within one community, this leaves a random graph whole
COARSEST = 0.6  # the resolution that leaves two large sparse communities two; 1 cuts them up
SMALL_GROUP_ALLOWANCE = 10.0  # nats: small groups cannot prove themselves, so they stay apart
FEATURELESS = 0.25  # of their cost: parts that save less are worse than a random graph's
ALL_CLEAR = 0.99  # with this share of nodes in clear communities, a fresh start finds no more

# Large groups.
LARGE_SHARE = 0.025  # of the nodes: a smaller community leaves no mark on the eigenvectors
SMALLEST_LARGE = 10  # members that a large group has at least, however tiny the graph
FAINT_CLARITY = 2.0  # below this, single moves can leave whole branches in the wrong group
FRAGMENT_LOSS = 0.8  # nats a node that chance fragments lose to large groups; real ones lose less
LEAST_DEGREE = 2.2  # a sparser graph is nearly a forest, and a tree can be cut anywhere
MOVE_COST = 0.05  # nats for each node that such a rival moves: two equally good ones differ by less
SMALL_PIECE = 0.1  # of an average one of `--communities`: a smaller separate piece does not count

# Seeds.
FIRM_RATIO = 2  # times its weight into any other community, for a seed to speak for its own
LABEL_WORTH = 5.0  # edges that other labels may give up, so that one more finds a community

# Overlap redistribution.
MEMBERSHIP_COST = 2.5  # nats: about one node in twelve has a further community

# Ids and lifecycles.
ANNOUNCED_CLARITY = 4.0  # times the re-solves lasted: a young graph's fragments reach 3
MAJORITY = 0.5  # of the members make a merge or a split, where fewer make a death or a birth
REMNANT = 0.25  # of its size when it was last clear: with fewer left, a community has died

# Levels.
LEVEL_RESOLUTION = 0.75  # at 1, modularity halves a dense community that has no parts
LEVEL_APPEARS = 2.0  # times the support that keeps a level, so that it does not come and go
LEVEL_CHANCE = 0.7  # times the root of the edges: two shuffles seldom differ by more

# Signals.
STRAY_NATS = 7.0  # at 10,000 edges: chance then gives a stray in some 20,000 new contacts
STRAY_NATS_BY_SIZE = 1.5  # more for each factor of e in the edges
LEAST_STRAY_NATS = 3.0  # however small the graph
LEAST_STRANGERS = 4  # in one run: with three, chance gives twice as many strays
SHORT_GAP = 0.04  # of the mean gap between a node's new contacts: a longer one ends a run
SURGE_DEVIATIONS = 6.0  # of a community's own spread, since real traffic has heavy tails
SURGE_RATIO = 2.0  # a smaller change of a large community is beyond chance, and still no news
SURGE_WARM_UP = 50  # periods, from which a community's spread can be told
SURGE_REGROUPED = 0.3  # of its strength: once more has come or gone, it is another community

# Suggestions.
THIRD_STEP_WORTH = 2.0  # times the second's: it spreads thinner, and knows more of the graph
SAME_COMMUNITY_WORTH = 1.5  # times the score of a node that is as near, in another community
