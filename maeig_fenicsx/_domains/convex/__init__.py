"""From corners or pieces to a domain, with the check that it is convex."""
