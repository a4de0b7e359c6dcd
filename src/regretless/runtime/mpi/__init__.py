"""One run over the ranks of an MPI job. Nothing imports mpi4py until a launcher is found."""
