"""The ways for a basis to vary in time that users can ask for: splines, and a process."""
