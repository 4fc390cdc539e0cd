"""The method `newton`: levels/ solves for level sets on any domain, and flags/ on polyhedra."""
