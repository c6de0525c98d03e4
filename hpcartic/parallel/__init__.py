"""Ranks, who owns what, and the traffic between them."""
