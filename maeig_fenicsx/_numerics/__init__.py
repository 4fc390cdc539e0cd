"""Elements, fields, cells and meshing, linear solvers and mixing. None knows the equation."""
