"""The ways to score and count arrangements. Every one gives the same counts."""
