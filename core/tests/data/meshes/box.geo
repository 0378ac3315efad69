// The box that `cells = [3, 2, 2]` and `size = [1.5, 1, 2]` give, in hexahedra. A lower `dim` leaves out axes.
DefineConstant[ dim = 3 ];
Point(1) = {0, 0, 0};
Extrude {1.5, 0, 0} { Point{1}; Layers{3}; }
If (dim > 1)
  Extrude {0, 1, 0} { Curve{1}; Layers{2}; Recombine; }
EndIf
If (dim > 2)
  Extrude {0, 0, 2} { Surface{5}; Layers{2}; Recombine; }
EndIf
