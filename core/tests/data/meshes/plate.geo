// A plate with a round hole. Its lower side is in two groups, and so is its surface.
DefineConstant[ turned = 0 ];
h = 0.45;
Point(1) = {0, 0, 0, h};
Point(2) = {2, 0, 0, h};
Point(3) = {2, 1, 0, h};
Point(4) = {0, 1, 0, h};
Point(5) = {0.8, 0.5, 0, h};
Point(6) = {1.05, 0.5, 0, h};
Point(7) = {0.55, 0.5, 0, h};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 6};
Curve Loop(1) = {1:4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};
If (turned)
  ReverseMesh Surface{1};
  ReverseMesh Curve{1:6};
EndIf
Physical Curve("river bank", 1) = {4};
Physical Curve("lake", 2) = {5, 6};
Physical Curve("walls", 3) = {1, 3};
Physical Curve(7) = {-1};
Physical Surface("ground", 1) = {1};
Physical Surface("survey", 2) = {1};
