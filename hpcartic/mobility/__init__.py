"""The blob mobility product, and the engines that compute it."""
