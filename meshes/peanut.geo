// Two sintered grains, as the half section of an axisymmetric particle. Lengths are in µm, and the axis is x = 0.
SetFactory("OpenCASCADE");
Disk(1) = {0, 2.2, 0, 3};
Disk(2) = {0, -2.2, 0, 3};
BooleanUnion(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Rectangle(4) = {0, -6, 0, 4, 12};
BooleanIntersection(5) = {Surface{3}; Delete;}{Surface{4}; Delete;};

// A point on the upper grain splits off the arc that touches carbon.
Point(100) = {3 * Sin(Pi / 4), 2.2 + 3 * Cos(Pi / 4), 0};
BooleanFragments{Surface{5}; Delete;}{Point{100}; Delete;}

Physical Surface("grains") = Surface{:};
Physical Curve("carbon") = Curve In BoundingBox{-0.1, 4.2, -0.1, 2.3, 5.3, 0.1};
Mesh.MeshSizeMax = 0.3;
