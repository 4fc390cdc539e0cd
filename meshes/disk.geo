// The unit disk of the paper's tables 1, 3 and 5. Mesh it with: gmsh -2 disk.geo
h = 0.1;
Point(1) = {0, 0, 0, h};
For i In {0 : 3}
  Point(2 + i) = {Cos(i * Pi / 2), Sin(i * Pi / 2), 0, h};
EndFor
For i In {0 : 3}
  Circle(1 + i) = {2 + i, 1, 2 + (i + 1) % 4};
EndFor
Curve Loop(1) = {1 : 4};
Plane Surface(1) = {1};
Physical Surface("domain") = {1};
