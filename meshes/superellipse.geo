// |x|^2.5 + |y|^2.5 < 1, of tables 2 and 4. Mesh it with: gmsh -2 superellipse.geo
p = 2.5; radius = 1; centre = 0; h = 0.1;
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
