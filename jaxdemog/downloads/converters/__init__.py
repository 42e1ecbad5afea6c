"""From each publisher's files to tidy tables, with the UN's number for each country in `code`."""
