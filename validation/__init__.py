"""The studies of Balboa Usabiaga and Delmotte, repeated. Run `python -m validation --help`."""
