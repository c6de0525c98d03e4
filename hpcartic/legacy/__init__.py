"""The input and output files of RigidMultiblobsWall, as its commit ed1b899 has them."""
