"""The series of one input, whatever its shape."""
