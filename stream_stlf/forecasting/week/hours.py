"""The hours that the layer covers. It always works out a whole week, and a shorter horizon takes the start of that."""

import numpy as np

from stream_stlf.forecasting.values import HORIZONS, WEEK

LATER_HOURS = WEEK - HORIZONS
LATER_DAYS = LATER_HOURS // 24
# The layer also works out the second day, which the blend has too. Where the two differ there, the join starts.
OVERLAP = 24
WEEK_STEPS = np.arange(HORIZONS - OVERLAP, WEEK)  # horizons less 1, with the overlap
DAYS_SINCE_READ = WEEK_STEPS // 24 + 1  # how many days before the target its time of day was last read
