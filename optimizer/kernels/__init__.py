"""Compiled code. It takes the arrays of `layout`, and allocates nothing."""
