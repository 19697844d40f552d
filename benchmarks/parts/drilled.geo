// The parallel guide, with a bore and a circle of eight bolt holes in blocks that hardly strain. Millimetres.
SetFactory("OpenCASCADE");

side = 30;       // of the square blocks
block = 8;       // their height
length = 20;     // of the leaves
thickness = 0.6;

Box(1) = {0, 0, 0, side, side, length + 2 * block};
Box(2) = {thickness, -1, block, side - 2 * thickness, side + 2, length};

bore = 7;        // radius
bolt = 1.25;     // radius
circle = 8.6;    // radius of the bolt circle
through = length + 2 * block + 2;
Cylinder(3) = {side / 2, side / 2, -1, 0, 0, through, bore};
For i In {0:7}
  angle = i * Pi / 4;
  Cylinder(4 + i) = {side / 2 + circle * Cos(angle), side / 2 + circle * Sin(angle), -1, 0, 0, through, bolt};
EndFor
BooleanDifference(12) = {Volume{1}; Delete;}{Volume{2:11}; Delete;};
