// Two reservoirs joined by a narrow channel. Use it with unit = "nm".
SetFactory("OpenCASCADE");
radius = 40;
distance = 130;
channel = 24;

Disk(1) = {-distance / 2, 0, 0, radius};
Disk(2) = {distance / 2, 0, 0, radius};
Rectangle(3) = {-distance / 2, -channel / 2, 0, distance, channel};
BooleanUnion(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};

Physical Surface("film") = Surface{:};
