"""Callers' options and arrays, checked and copied, and the limits on threads and memory."""
