"""Running RigidMultiblobsWall's `user_defined_functions.py`, against stand-ins for that program."""
