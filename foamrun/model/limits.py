"""The stated limits, all checked before anything large is allocated."""

TEXT_BYTES = 16 * 2**20  # a spec or a volumes file
NESTING = 10
VALUES = 600_000  # in a spec, counting each alias in full; a volume and a site take five
BUBBLES = 100_000  # in a flow, a picture or a list
FLOWLESS_BUBBLES = {2: 1_000_000, 3: 10_000}
COUNT = max(FLOWLESS_BUBBLES.values())
MATRIX_BUBBLES = 400  # so that the resolved spec is itself within the limits
CORNERS = 1_000  # of a polygon
LEGS = 1_000
REPEATED_LEGS = 10_000  # with every repeat written out
SWEEP_STEPS = 100_000
RESTARTS = 10_000_000
EFFORT = 1_000
MODES = 100
MODE_BUBBLES = {2: 1_000, 3: 64}
BARRIER_BUBBLES = 500
TAU_STAGES = 50
CELLS = 2**31 - 1
FILE_CELLS = 2**27  # in a label picture or array
DIFFUSED_CELLS = 2**25  # past this, a labeling that is only measured is given no energy
AXIS_CELLS = 4  # at least
BUBBLE_CELLS = 4  # at least
KERNEL_CELLS = 0.4  # its width, at least
SMALLEST, LARGEST = 1e-60, 1e60  # so that a product of a few lengths or volumes is still a float
WET_BUBBLES = {2: 10_000, 3: 64}
LEAST_LIQUID = {2: 1e-6, 3: 0.005}  # as a share of the domain; in space, thinner borders are slow
