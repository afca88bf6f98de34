"""Follows the paired pictures with the sound of both sides, on a thread of its own."""
