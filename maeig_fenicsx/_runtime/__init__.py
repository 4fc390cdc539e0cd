"""Ranks, errors, limits, progress, the environment and versions.

parallel.py has the collectives, and together.py the blocks that fail on all ranks if they fail on
one. Both stand on meeting.py.
"""
