"""Where everything is in a table: its header, its columns and its body."""
