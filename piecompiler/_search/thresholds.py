"""The numbers by which the policies decide, each with its reason."""

from fractions import Fraction

# Work, in units of about a second of one core. It is counted, so no machine decides differently.
WORK_TO_FIND = 240.0  # any bound at all
WORK_TO_IMPROVE = 45.0  # a better one is worth less of a user's patience
WORK_FOR_FEW_STATES = 35.0  # there a "no" should come within a hundred easy proofs
WORK_FOR_ONE_DEGREE = 1800.0  # whoever names the degree has chosen to wait
WORK_TO_PROVE_A_LOOP = 25.0  # a design that was quick to find has two gains to spend it on
FEW_STATES, FEW_FIELDS = 3, 6  # the user's states, and the distributed ones that they become
FEW_ATTEMPTS = 6  # what it takes to bracket a rate; with fewer, a higher degree comes first
OVERRUN = 2.0  # an attempt is ended at this multiple of the work that was left for it
PACE_NOISE = 3.0  # an attempt that ends this much sooner than predicted does not set the pace
OVERHEAD = 1e5  # of any SDP, as much as the arithmetic for a hundred equations

# Sizes, in equations as `estimate_equations` counts them.
CHEAP = 320  # about a second
LARGE = 1500  # from here on, even degrees are worth a try
TAPERED_GROWTH = 4  # tapering at least doubles the distributed entries, unseen by the estimate
ODD_DEGREES = (1, 3, 5, 7, 9, 11, 13, 15)  # an even one mostly needs the squares of the next
DEGREES_TO_FOLD = 2  # folding seldom helps, and then at once
SPARSE_DEGREES = (2, 3, 5, 7)  # degree 1 is hardly cheaper there, and seldom near enough
PIECE_DEGREES = (1, 2, 3, 5)  # short pieces need little, and their inequality stays dense
DELAYED_DEGREES = (3, 4, 5, 6, 7)  # a moment is tied to its field through a kernel of degree 3
DEGREES_PER_SPARSE_STORAGE = 2  # past that, a wider storage gains more than a higher degree

# Evidence that no degree will do.
MOST_MISSES = 3  # costly degrees of one form at which nothing holds
MOST_BLOCKED = 2  # degrees in a row at which the reduction leaves no room: it is exact

# Decay rates, as shortfalls from the spectral estimate, relative to it.
RATE_EXACT = 1e-6  # the estimate's own accuracy
RATE_CLOSE = 1e-3  # where a search starts
RATE_SPARSE = 4e-3  # enough for a sparse storage not to be widened
RATE_TIGHT = 6e-3  # enough once SDPs are not cheap
RATE_UNSETTLED = 0.03  # an estimate that has not settled is easily this much too high
RATE_NEAR = 0.3  # if a rate this good is not beaten at one more degree, it will not be
RATE_FAR = 0.5  # a rate that is further off does not count as found for the budget
RATE_ANY = 0.999
LEAST_MARGIN = 2e-8  # that survives rounding; the margin shrinks with the shortfall
SECOND_TRY = 30  # times the first shortfall, if that was too bold
CLEAR_GAIN = 0.6  # the share of its shortfall that a costly degree must keep at most
BRACKET = 3  # a shortfall is known well enough within this factor
# Where a bisection ends, relative to the rate, if SDPs are not cheap and if they are scarce.
COSTLY_PRECISION, SCARCE_PRECISION = 4e-3, 0.2
MOST_BISECTIONS, MOST_DOUBLINGS, MOST_WITHOUT_MARGIN = 20, 12, 3
# With no eigenvalue to aim at: shares of the natural rate, and how finely the end is found.
BLIND_RATES, BLIND_PRECISION, BLIND_DEGREES = (0.25, 1e-3), 0.02, 3

STRONG_CONVECTION = 4.0  # half a Péclet number, up to which polynomial weights do well

# Growth rates, as shortfalls too. The second is good enough once SDPs are not cheap.
GROWTH_SHORTFALLS = (1e-4, 5e-3, 0.05, 0.5)
GROWTH_DEGREES, GROWTH_COSTLY_DEGREES = 4, 2

# Norms, as gaps to the estimate: the first ends a search, the second once SDPs are not cheap.
NORM_EXACT = {"hinf_norm": 8e-6, "h2_norm": 1e-4}
NORM_TIGHT = {"hinf_norm": 5e-4, "h2_norm": 4e-3}
NORM_SPARSE = 4e-3  # enough for a sparse storage not to be widened
NORM_UNFOLDED = 0.01  # past this gap, a model with opposite waves is folded
LOSS_WHEN_COSTLY = 1e-4  # of the objective, that a margin may cost in place of a second solve
LOSS_SPREAD = 3  # the loss of a solve is known within this factor
NOISE = 20  # times the precision: a change that is smaller is no change
FAST_GAIN = 4  # while one degree cuts the gap by this factor, the other forms can wait

# Existence. Most models need no more than a constant weight; the last degrees are for small ones.
LEMMA_DEGREES, LEMMA_COSTLY_DEGREE = (0, 1, 3, 5), 3
LEMMA_SHIFTS = (1, 30)  # a rough condition can need a rate far above that of the slow modes

# Designs. The optimum is only backed off from, so it is sought roughly, as gaps to its estimate.
OPTIMUM_NEAR, OPTIMUM_TIGHT = 5e-3, 0.02  # the second ends the search once SDPs are not cheap
OPTIMUM_GAP = 2e-4  # of the solver, well below the least back-off
SHARE_FOR_THE_OPTIMUM = 1 / 3  # of the budget; the rest is for the gains near it
BACK_OFF = 0.02  # nearer to the optimum, gains grow quickly and fit badly
LEAST_BACK_OFF = 1e-3  # that leaves room for a fit and a proof
FURTHER_BACK_OFFS = (0.0, 0.02, 0.2, 2.0)  # added while no law passes: a poor law beats none
SPENT_ON_SMOOTHNESS = 0.1  # of the back-off, since a lower degree gives a smoother gain
SPENT_ON_GAIN = 0.7  # of the back-off; the rest is room for the fit and the proof
SHARE_FOR_THE_FIT = Fraction(1, 3)  # of that room; the loop's own LPI needs more
GAIN_GAP = 0.05  # of the solver: a gain need only be about as small as it can be
GAIN_DEGREES, GAIN_COSTLY_DEGREES = 4, 3  # for a rate; past these a failure is seldom the degree's
MODEST_RATES = (0.5, 0.02)  # of the slowest mode's speed; the second is for weak actuators
AT_REST = 1e-6  # of the natural rate: a slower mode is an integrator, and sets no scale
FIT_DEGREES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24)  # each costs a check, so the steps widen
FINITE_FIT_DEGREES = (0, 8)  # with no fields, the degree only sets the digits that are kept
WORST_FIT = 0.3  # a fit that loses more of the gain is not worth a check
FITS_ALWAYS_TRIED = (4, 12)  # the lost part may be a spike that the loop does not need
QUICK_DESIGN = 0.25  # of the work for a proof; then a second gain costs little
PROOF_PER_DESIGN = 2  # times the work so far, since the loop's LPI is larger than the plant's

# Delayed fields: at degree 3, so many moments, and one more for each such phase in radians.
FEWEST_MOMENTS, PHASE_PER_MOMENT = 2, 1.5
FEW_DELAYED = 3  # with more delayed fields, a search starts with one moment less

# Families. A level is the worst member's bound less one of these shares.
FAMILY_GAPS = (1e-3, 1e-2, 0.2, 0.9, 0.999)
ENCLOSURE_GAPS = (4e-6, 1e-3)  # what a bound may lose for holding with exact constants
DEGREES_WITH_CHANNELS = 3  # the spectrum is then no evidence that a higher degree will do
WORK_FOR_A_COVER, WORK_FOR_AN_ENCLOSURE = 90.0, 20.0
SHARE_OF_FIRST_LEVEL, SHARE_OF_LATER_LEVEL = 0.35, 0.25  # of the work that is left
COVER_BISECTIONS, COVER_PRECISION = 3, 0.01  # between a level that is covered and one that is not
FEW_CONSTANTS = (2, 4)  # a storage depends on this many of the most influential, before all
LEAST_WEIGHT = 0.2  # of a constant that seems not to matter, in the choice of a cut
MOST_CUTS = 8  # of one side, on the way to a piece
MOST_PIECES_TRIED = 200  # fewer than a certificate may hold
NEAREST_CUT = 0.05  # a cut nearer to an end than this share of the side gains nothing
WIDE_RANGE = 20  # ends whose ratio is larger are cut at their geometric mean
MOST_FOR_AN_ENCLOSURE = 2500  # equations; the assumption on rounding is not worth more
SHARE_OF_A_PIECE, LEAST_FOR_A_PIECE = 0.6, 10.0  # of the work that is left; or this much work
COSTLY_PIECE = 400  # equations: a few of these use up the work for one level
MOST_FOR_A_PIECE = 6000  # equations: past them, a cut is cheaper than a richer storage
