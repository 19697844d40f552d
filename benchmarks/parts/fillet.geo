// A cantilever leaf that meets its block in two small fillets. Millimetres.
SetFactory("OpenCASCADE");

length = 15;
width = 5;
thickness = 0.5;
radius = 0.25;  // of the fillets
block = 3;      // its length, and half its height

root = thickness / 2 + radius;
Box(1) = {-block, 0, -block, block, width, 2 * block};
Box(2) = {0, 0, -thickness / 2, length, width, thickness};
Box(3) = {0, 0, -root, radius, width, 2 * root};
Cylinder(4) = {radius, 0, root, 0, width, 0, radius};
Cylinder(5) = {radius, 0, -root, 0, width, 0, radius};
BooleanDifference(6) = {Volume{3}; Delete;}{Volume{4, 5}; Delete;};
BooleanUnion(7) = {Volume{1}; Delete;}{Volume{2, 6}; Delete;};
