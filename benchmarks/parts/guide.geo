// A parallel guide: a window through a block leaves two wide leaves with sharp roots. Millimetres.
SetFactory("OpenCASCADE");

side = 30;       // of the square blocks
block = 8;       // their height
length = 20;     // of the leaves
thickness = 0.6;

Box(1) = {0, 0, 0, side, side, length + 2 * block};
Box(2) = {thickness, -1, block, side - 2 * thickness, side + 2, length};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
