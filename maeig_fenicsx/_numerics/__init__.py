"""Elements, fields, cells and meshing, P₊, linear solvers and mixing. None knows the equation."""
