"""Mesh formats, each read into `Piece`s.

A reader accounts for all that could hold a cell: it reads it, knows it to be a point or a line,
or raises `Unreadable` with its name. This folder imports nothing from the rest of the package,
because `worker.py` loads it in a process that has no MPI.
"""
