"""From what a user passes (a name, a file, corners or a mesh) to a checked domain."""
