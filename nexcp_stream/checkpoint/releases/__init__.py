"""Translates what older releases stored into the state of this one.

These modules turn plain data into plain data, and import no other part of the package. A class
whose state has changed passes what it is given through its function here, at the top of `_restore`.
"""
