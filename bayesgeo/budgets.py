"""How much arithmetic each kind of work is worth. Every choice that turns on cost reads this table.

The unit is a solver's stated operations. Two cores do some 2·10¹⁰ of them a second. They are counted
from sizes alone, so that every machine makes the same choices.
"""

# One likelihood with its gradient. Up to each of these:
TINY = 3e7  # Python takes most of the time, and threads would only fight over its lock
QUICK = 1e8  # NUTS's 40,000 gradients are no wait, even where fewer would do
CHEAP = 4e8  # they take a few minutes; climbs are many, and need no curvature
MODERATE = 1.2e9  # worth paying to sample kernels, for finer knots, or for QR
COSTLY = 1e10  # some thousands take minutes, and nothing costlier is sampled unasked

# A whole piece of work.
FIGURES = 6e10  # the draws behind a report's figures: a few seconds
CHECK = 2e11  # the draws for leaving out, or for replicas of the data: some ten seconds
CHAINS = 6e12  # chains that mix slowly run on until they have cost about a minute
