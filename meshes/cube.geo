// A cube with rounded edges, 6 µm across. With no physical groups, all of it is the particle.
SetFactory("OpenCASCADE");
Box(1) = {-3, -3, -3, 6, 6, 6};
Fillet{1}{1:12}{1}
Mesh.MeshSizeMax = 1;
