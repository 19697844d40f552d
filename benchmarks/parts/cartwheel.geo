// A cartwheel hinge: two leaves that cross and join at right angles. Every inner corner is sharp. Millimetres.
SetFactory("OpenCASCADE");

gap = 14;         // between the blocks
thickness = 0.5;
depth = 8;
block = 4;        // height
width = 22;       // of the blocks

Rectangle(1) = {-width / 2, -gap / 2 - block, 0, width, block};
Rectangle(2) = {-width / 2, gap / 2, 0, width, block};
reach = (gap + block) / Sqrt(2);  // The leaves end inside the blocks.
Rectangle(3) = {-reach, -thickness / 2, 0, 2 * reach, thickness};
Rectangle(4) = {-thickness / 2, -reach, 0, thickness, 2 * reach};
Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 4} {Surface{3, 4};}
BooleanUnion(5) = {Surface{1}; Delete;}{Surface{2:4}; Delete;};
Extrude {0, 0, depth} {Surface{5};}
