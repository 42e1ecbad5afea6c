"""Progress and messages, which go to standard error."""

from rich.console import Console

# Markup is off so that a user's file or country name is shown as it is.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
