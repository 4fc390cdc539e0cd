"""Flag elements, which build in how u behaves at a polyhedron's corners, edges and faces."""
