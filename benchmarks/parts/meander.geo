// A MEMS meander spring with two round bends, etched in polysilicon and pulled along its axis. Micrometres.
SetFactory("OpenCASCADE");

beam = 3;     // width
gap = 8;      // between neighbouring beams
reach = 60;   // from the axis to the centre of a bend
depth = 20;
pad = 16;     // side of the two square pads

pitch = beam + gap;
// One half: a pad, a beam out to the bend, and a beam back to the origin.
Disk(1) = {reach, pitch / 2, 0, gap / 2 + beam};
Rectangle(2) = {0, -beam / 2, 0, reach, pitch + beam};
Rectangle(3) = {-pad / 2, pitch - beam / 2, 0, pad, pad};
BooleanUnion(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Disk(5) = {reach, pitch / 2, 0, gap / 2};
Rectangle(6) = {-1, beam / 2, 0, reach + 1, gap};
BooleanDifference(7) = {Surface{4}; Delete;}{Surface{5, 6}; Delete;};
other() = Rotate {{0, 0, 1}, {0, 0, 0}, Pi} {Duplicata {Surface{7};}};
outline() = BooleanUnion {Surface{7}; Delete;}{Surface{other()}; Delete;};
Extrude {0, 0, depth} {Surface{outline()};}
