"""From a name, file, array or mesh to one convex `Domain`."""
