"""The compiled core. Each of its submodules has a stub in this folder."""
