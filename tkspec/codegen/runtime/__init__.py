"""The numerics that generated modules carry.

These files import nothing of tkspec but each other. The generator copies the definitions that a
module uses, so all their top-level names share one namespace.

Arrays have the parameter sets on their last axis, whose length is 1 where the sets agree. All code
also runs on complex numbers, branching on real parts alone: that is how derivatives are taken.
"""
