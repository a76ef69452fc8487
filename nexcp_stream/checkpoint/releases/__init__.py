"""Translates what older releases stored into the state of this one."""
