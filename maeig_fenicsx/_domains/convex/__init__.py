"""From corners or pieces of mesh to a domain, with the check that it is convex.

A list of corners goes to `corners.py`. A file's pieces go to `joined.py`, which makes one mesh of
them, and then to `covered.py`, which finds the domain that the mesh covers. Both ways take the
convex hull (`hull.py`), and check that the given boundary lies on it (`depth.py`), to within the
precision of the coordinates (`precision.py`).
"""
