// A universal joint: two circular notch hinges at right angles, cut across a round rod. Millimetres.
SetFactory("OpenCASCADE");

rod = 4;       // radius
length = 30;
neck = 0.5;
radius = 4;    // of the notches
lower = 8;     // height of the hinge that rotates about y
upper = 18;    // height of the hinge that rotates about x

Cylinder(1) = {0, 0, 0, 0, 0, length, rod};
For i In {0:1}
  offset = (2 * i - 1) * (neck / 2 + radius);
  Cylinder(2 + i) = {offset, -2 * rod, lower, 0, 4 * rod, 0, radius};
  Cylinder(4 + i) = {-2 * rod, offset, upper, 4 * rod, 0, 0, radius};
EndFor
BooleanDifference(6) = {Volume{1}; Delete;}{Volume{2:5}; Delete;};
