// A made-up valley: river gravel in the west, clay under the hills in the east. Coordinates are in metres.
// Mesh it with: gmsh -2 valley.geo -o valley.msh
east = 487000;
north = 5412000;
coarse = 95;
fine = 15;

// The river, from south to north.
Point(1) = {east + 180, north, 0, coarse};
Point(2) = {east + 20, north + 420, 0, coarse};
Point(3) = {east + 230, north + 900, 0, coarse};
Point(4) = {east + 90, north + 1450, 0, coarse};
// The edge of the gravel.
Point(5) = {east + 1250, north - 40, 0, coarse};
Point(6) = {east + 1420, north + 480, 0, coarse};
Point(7) = {east + 1180, north + 1020, 0, coarse};
Point(8) = {east + 1330, north + 1520, 0, coarse};
// The foot of the hills.
Point(9) = {east + 2050, north + 90, 0, coarse};
Point(10) = {east + 2260, north + 760, 0, coarse};
Point(11) = {east + 1980, north + 1430, 0, coarse};

Spline(1) = {1, 2, 3, 4};
Spline(2) = {5, 6, 7, 8};
Spline(3) = {9, 10, 11};
Line(4) = {1, 5};
Line(5) = {4, 8};
Line(6) = {5, 9};
Line(7) = {8, 11};
Curve Loop(1) = {4, 2, -5, -1};
Curve Loop(2) = {6, 3, -7, -2};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Point(20) = {east + 720, north + 560, 0, fine};
Point(21) = {east + 860, north + 1080, 0, fine};
Point{20, 21} In Surface{1};

Physical Point("test well") = {20};
Physical Point("farm well") = {21};
Physical Curve("river") = {1};
Physical Curve("hills") = {3};
Physical Surface("gravel") = {1};
Physical Surface("clay") = {2};
