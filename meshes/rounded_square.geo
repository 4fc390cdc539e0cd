// |x - 1/2|^3 + |y - 1/2|^3 < 1/8, of table 6. Mesh it with: gmsh -2 rounded_square.geo
p = 3; radius = 0.5; centre = 0.5; h = 0.05;
// The boundary is a polygon with its corners on the curve, so that it stays convex.
n = 4 * Ceil(1.6 * radius / h);
For i In {0 : n - 1}
  angle = 2 * Pi * i / n;
  r = radius / (Fabs(Cos(angle))^p + Fabs(Sin(angle))^p)^(1 / p);
  Point(1 + i) = {centre + r * Cos(angle), centre + r * Sin(angle), 0, h};
EndFor
For i In {0 : n - 1}
  Line(1 + i) = {1 + i, 1 + (i + 1) % n};
EndFor
Transfinite Curve {1 : n} = 2;
Curve Loop(1) = {1 : n};
Plane Surface(1) = {1};
Physical Surface("domain") = {1};
