"""The methods, and the one driver that runs any of them.

Data flows one way. A `Case` (case.py) is given to a `Method` (method.py), which yields an `Iterate`
(states.py) for each step. The `Driver` (driver.py) reports those, writes checkpoints and stops,
and returns a `Solution`. Most methods refine until their estimate meets a tolerance, by the one
loop of refinement.py, and forecast.py tells of a long one. Each has a folder, and is listed in
solvers.py. rescaled.py turns one at q = 0 into a method for constant boundary data.
"""
