// A made-up coastal plain: 12 m of silt between two sands. Coordinates are in metres, and z is above sea level.
// Mesh it with: gmsh -3 layers.geo -o layers.msh
east = 356000;
north = 6148000;
size = 170;

Point(1) = {east + 120, north, -40, size};
Point(2) = {east + 1900, north + 80, -40, size};
Point(3) = {east + 2050, north + 760, -40, size};
Point(4) = {east + 1820, north + 1450, -40, size};
Point(5) = {east + 40, north + 1380, -40, size};
Point(6) = {east + 260, north + 880, -40, size};
Point(7) = {east, north + 380, -40, size};
Line(1) = {1, 2};
Spline(2) = {2, 3, 4};
Line(3) = {4, 5};
Spline(4) = {5, 6, 7, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

// Each result lists the new top, the volume, and then the sides in the order of the loop.
lower[] = Extrude {0, 0, 20} { Surface{1}; Layers{3}; };
silt[] = Extrude {0, 0, 12} { Surface{lower[0]}; Layers{2}; };
upper[] = Extrude {0, 0, 14} { Surface{silt[0]}; Layers{2}; };

Physical Surface("sea") = {lower[5], silt[5], upper[5]};
Physical Surface("inland") = {lower[3], silt[3], upper[3]};
Physical Surface("ground") = {upper[0]};
Physical Volume("lower sand") = {lower[1]};
Physical Volume("silt") = {silt[1]};
Physical Volume("upper sand") = {upper[1]};
