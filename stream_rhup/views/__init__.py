"""Snapshots and alerts, written out for people and for other programs."""
