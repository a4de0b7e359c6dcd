"""Saddle points of convex-concave functions, each with a bound on its duality gap.

Measures use them as comparators, and follow-the-leader plays them.
"""
