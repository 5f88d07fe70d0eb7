// A racetrack with a strip under a gate, to give its own anisotropy. Use it with unit = "nm".
length = 200;
width = 60;
gate = 30;

x[] = {-length / 2, -gate / 2, gate / 2, length / 2};
For i In {0:3}
  Point(1 + i) = {x[i], -width / 2, 0};
  Point(5 + i) = {x[i], width / 2, 0};
  Line(1 + i) = {1 + i, 5 + i};
EndFor
For i In {0:2}
  Line(5 + i) = {1 + i, 2 + i};
  Line(8 + i) = {5 + i, 6 + i};
  Curve Loop(1 + i) = {5 + i, 2 + i, -(8 + i), -(1 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor

Physical Surface("track") = {1, 3};
Physical Surface("gate") = {2};
Physical Curve("left") = {1};
Physical Curve("right") = {4};
