// A thin elliptical notch hinge in a block 100 times as deep as the neck is thick. Millimetres.
SetFactory("OpenCASCADE");

neck = 0.15;
major = 4;     // semi-axis along the hinge
minor = 2;     // semi-axis across it
height = 4;    // of the block
length = 24;
depth = 15;

Rectangle(1) = {-length / 2, -height / 2, 0, length, height};
Disk(2) = {0, neck / 2 + minor, 0, major, minor};
Disk(3) = {0, -neck / 2 - minor, 0, major, minor};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Extrude {0, 0, depth} {Surface{4};}
