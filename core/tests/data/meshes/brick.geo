// A brick of 2 x 1 x 1 with named ends.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 1};
MeshSize{PointsOf{Volume{1};}} = 1.5;
Physical Surface("inlet", 1) = {1};
Physical Surface("outlet", 2) = {2};
Physical Volume("rock", 3) = {1};
