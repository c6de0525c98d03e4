"""Users' text files: finding and decoding them, and the tables of numbers that they hold."""
