// A made-up valley aquifer between a river and hills, with a pond. Coordinates are in metres.
// Mesh it with: gmsh -2 site.geo -o site.msh
east = 412000;
north = 5630000;
coarse = 70;
fine = 30;

Point(1) = {east + 150, north, 0, coarse};
Point(2) = {east + 2600, north + 100, 0, coarse};
Point(3) = {east + 2850, north + 750, 0, coarse};
Point(4) = {east + 2550, north + 1500, 0, coarse};
Point(5) = {east + 200, north + 1700, 0, coarse};
Point(6) = {east + 330, north + 1200, 0, coarse};
Point(7) = {east, north + 550, 0, coarse};
Line(1) = {1, 2};
Spline(2) = {2, 3, 4};
Line(3) = {4, 5};
Spline(4) = {5, 6, 7, 1};
Curve Loop(1) = {1, 2, 3, 4};

// The pond's centre, and two points on its shore.
Point(10) = {east + 1650, north + 950, 0, fine};
Point(11) = {east + 1810, north + 950, 0, fine};
Point(12) = {east + 1490, north + 950, 0, fine};
Circle(5) = {11, 10, 12};
Circle(6) = {12, 10, 11};
Curve Loop(2) = {5, 6};

Plane Surface(1) = {1, 2};

Physical Curve("river") = {4};
Physical Curve("hills") = {2};
Physical Curve("pond shore") = {5, 6};
Physical Surface("aquifer") = {1};
