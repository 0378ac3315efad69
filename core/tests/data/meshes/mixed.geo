// A block of 3 x 1 x 1: hexahedra, then prisms, then tetrahedra that meet those through pyramids.
For i In {0:3}
  Point(1 + i) = {i, 0, 0, 2};
  Point(5 + i) = {i, 1, 0, 2};
  Line(1 + i) = {1 + i, 5 + i};
EndFor
For i In {0:2}
  Line(5 + i) = {1 + i, 2 + i};
  Line(8 + i) = {5 + i, 6 + i};
  Curve Loop(1 + i) = {5 + i, 2 + i, -(8 + i), -(1 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve{1:10} = 2;
Transfinite Surface{1:3};
Recombine Surface{1};
layered[] = Extrude {0, 0, 1} { Surface{1, 2}; Layers{2}; Recombine; };
free[] = Extrude {0, 0, 1} { Surface{3}; };
Physical Volume("clay", 1) = {layered[1], layered[7]};
Physical Volume("sand", 2) = {free[1]};
Physical Surface("bed", 3) = {1:3};
Physical Surface("inlet", 4) = {layered[5]};
Physical Point("well", 5) = {8};
