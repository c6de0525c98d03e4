"""Projects of RigidMultiblobsWall, as its commit ed1b899 has them.

`reading` turns one into a case, `functions` runs its Python as a force and a component, and
`output` writes its files.
"""
