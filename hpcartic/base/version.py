"""The version of the package, for headers and files."""

from functools import cache


@cache
def package_version() -> str:
    """Give the installed version; a checkout that was never installed has none."""
    from importlib import metadata

    try:
        return metadata.version("hpcartic")
    except metadata.PackageNotFoundError:
        return "unknown"
