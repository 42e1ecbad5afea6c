"""From the cells of one file to typed rows, each checked by itself."""
