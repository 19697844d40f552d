// A strip in tension, with a central hole a fifth as wide. Millimetres.
SetFactory("OpenCASCADE");

length = 60;
width = 20;
thickness = 1;
radius = 2;

Rectangle(1) = {0, -width / 2, 0, length, width};
Disk(2) = {length / 2, 0, 0, radius};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Extrude {0, 0, thickness} {Surface{3};}
