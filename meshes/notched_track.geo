// A racetrack with a round notch in each side. Use it with unit = "nm".
SetFactory("OpenCASCADE");
length = 200;
width = 60;
notch = 12;

Rectangle(1) = {-length / 2, -width / 2, 0, length, width};
Disk(2) = {0, width / 2, 0, notch};
Disk(3) = {0, -width / 2, 0, notch};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};

Physical Surface("track") = {4};
Physical Curve("left") = Curve In BoundingBox{-length / 2 - 1, -width, -1, -length / 2 + 1, width, 1};
Physical Curve("right") = Curve In BoundingBox{length / 2 - 1, -width, -1, length / 2 + 1, width, 1};
