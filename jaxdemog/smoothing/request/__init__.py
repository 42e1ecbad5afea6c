"""What was asked for: a method, and curves whose rows are understood."""
