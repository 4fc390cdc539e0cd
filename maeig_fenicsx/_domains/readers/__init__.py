"""From a file to corners or pieces, which `convex/` turns into a domain.

`files.py` tells what a file is. A list of corners goes to `corner_list.py`, GeoJSON to
`geometries.py` and WKT to `wkt.py`. A mesh goes to its reader in `formats/`.
"""
